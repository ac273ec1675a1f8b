"""Stands in for Pulumi's Python language host, which an engine built with Go lacks. See CONTRIBUTING.md."""

import runpy
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import grpc
from pulumi.automation._server import LanguageServer
from pulumi.runtime._grpc_settings import _GRPC_CHANNEL_OPTIONS
from pulumi.runtime.proto import language_pb2_grpc


class ProjectHost(LanguageServer):
    def Run(self, request, context):
        request.args[:] = [sys.argv[-1]]  # The engine's address.

        def program():
            runpy.run_path(request.info.program_directory, run_name="__main__")

        self.program = program
        return super().Run(request, context)


server = grpc.server(ThreadPoolExecutor(4), options=_GRPC_CHANNEL_OPTIONS)
language_pb2_grpc.add_LanguageRuntimeServicer_to_server(ProjectHost(None), server)
print(server.add_insecure_port("127.0.0.1:0"), flush=True)
server.start()
with suppress(KeyboardInterrupt):
    server.wait_for_termination()
