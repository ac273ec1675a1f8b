"""What the engine starts. The first line printed must be the port."""

import asyncio
import os
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

_THREADS = 32
_LARGEST_MESSAGE = 400 * 1024 * 1024


async def _serve(engine_address: str) -> None:
    import grpc
    from pulumi.runtime.proto import provider_pb2_grpc

    from pulumi_resource_shardlyn.server import Servicer

    parent = os.getppid()
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_THREADS))
    server = grpc.aio.server(options=[("grpc.max_receive_message_length", _LARGEST_MESSAGE)])
    provider_pb2_grpc.add_ResourceProviderServicer_to_server(Servicer(engine_address), server)
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(port, flush=True)
    # An engine that is killed stops no plugin.
    while os.getppid() == parent:
        await asyncio.sleep(0.2)
    os._exit(1)


def main() -> None:
    addresses = [argument for argument in sys.argv[1:] if re.fullmatch(r"[\w.]+:\d+", argument)]
    if not addresses:
        sys.exit("This is a plugin, for Pulumi to start. To set it up, run `shardlyn pulumi install`.")
    # The engine sends this once it wants no more answers. A thread may still be waiting for healthy nodes.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    asyncio.run(_serve(addresses[-1]))
