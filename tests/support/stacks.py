"""One way to declare and apply a program, for each of the three providers on its real engine."""

import json
from typing import NamedTuple

import pytest

from shardlyn_iac.wording import camel_case, class_name
from tests.support.pulumi import Project
from tests.support.terraform import Configuration


class Ref(NamedTuple):
    resource: str
    output: str


class AuthFile(NamedTuple):
    pool: str
    host: str


class UserData(NamedTuple):
    """From a token's resource name, or an `AuthFile`."""

    source: object


class Declared(NamedTuple):
    kind: str
    inputs: dict
    ignore: tuple = ()
    adopt: str | None = None
    was: str | None = None


def resource(kind, *, ignore=(), adopt_id=None, was=None, **inputs):
    return Declared(kind, inputs, ignore, adopt_id, was)


def machine(user_data):
    """Stands in for a cloud's machine: any other user data, or an unknown one, previews as a change."""
    return resource("credential", value=user_data)


class _Pulumi:
    def __init__(self, folder, owner, **options):
        self.engine = Project(folder, owner, **options)

    def plan(self):
        steps = self.engine.steps().items()
        return {name.partition(" ")[2]: step for name, step in steps if not name.startswith("SteadySecret")}

    def words(self, *, fails=False):
        return " ".join(self.engine.run("preview", "--refresh", fails=fails).split())

    def apply(self, *, refresh=False, replace=None, fails=False):
        targets = ["--replace", self._urn(replace)] if replace else []
        before = len(self.engine.printed)
        self.engine.up(*["--refresh"] * refresh, *targets, fails=fails)
        return " ".join(self.engine.printed[before:].split())

    def destroy(self, fails=False):
        return " ".join(self.engine.destroy(fails=fails).split())

    def state(self, name):
        stored = json.loads(self.engine.run("stack", "export", "--show-secrets"))["deployment"]["resources"]
        (found,) = [each for each in stored if each["urn"] == self._urn(name)]

        def revealed(value):
            return json.loads(value["plaintext"]) if isinstance(value, dict) and "plaintext" in value else value

        class State(dict):
            def __missing__(self, key):
                return self[camel_case(key)] if "_" in key else None

        return State({key: revealed(value) for key, value in found["outputs"].items()}, id=found["id"])


class Dynamic(_Pulumi):
    def _urn(self, name):
        return self.engine.urn(class_name(self.program[name].kind), name)

    def _code(self, value):
        match value:
            case Ref(name, output):
                return f"r[{name!r}].{output}"
            case AuthFile(pool, host):
                return f"r[{pool!r}].auth_file({host!r})"
            case UserData(str(token)):
                return f"cloud_init(r[{token!r}], version=2)"
            case UserData(source):
                return f"cloud_init(node={self._code(source)}, version=2)"
            case list():
                return f"[{', '.join(map(self._code, value))}]"
        return repr(value)

    def declare(self, **program):
        self.program, lines = program, ["r = {}"]
        for name, (kind, inputs, ignore, adopt, was) in program.items():
            arguments = "".join(f", {key}={self._code(value)}" for key, value in inputs.items())
            options = f"Options(ignore_changes={list(ignore)}, aliases=[{f'pulumi.Alias({was!r})' if was else ''}])"
            lines.append(
                f"r[{name!r}] = {class_name(kind)}({name!r}, {options}{arguments}{f', {adopt=}' * bool(adopt)})"
            )
        self.engine.write("\n".join(lines).replace(", adopt='", ", adopt_id='"))
        return self


class Native(_Pulumi):
    def _urn(self, name):
        return f"urn:pulumi:dev::test::shardlyn:index:{class_name(self.program[name].kind)}::{name}"

    def _code(self, value):
        match value:
            case Ref(name, output):
                return f"${{{name}.{camel_case(output)}}}"
            case AuthFile(pool, host):
                return f'${{{pool}.authFiles["{host}"]}}'
            case UserData(source):
                given = (
                    {"token": f"${{{source}.token}}"} if isinstance(source, str) else {"authFile": self._code(source)}
                )
                call = {"function": "shardlyn:getCloudInit", "arguments": given | {"userDataVersion": 2}}
                return {"fn::invoke": call | {"return": "userData"}}
            case list():
                return list(map(self._code, value))
        return value

    def declare(self, **program):
        self.program, resources = program, {}
        for name, (kind, inputs, ignore, adopt, was) in program.items():
            options = {"ignoreChanges": list(ignore), "deleteBeforeReplace": kind in ("node", "node_pool")}
            options |= {"import": adopt} if adopt else {}
            options |= {"aliases": [self._urn(name).removesuffix(name) + was]} if was else {}
            properties = {camel_case(key): self._code(value) for key, value in inputs.items()}
            resources[name] = {"type": f"shardlyn:{class_name(kind)}", "properties": properties, "options": options}
        self.engine.write_yaml(resources)
        return self


class Terraform:
    def __init__(self, folder, owner, **options):
        self.engine = Configuration(folder, owner, **options)

    def _address(self, name):
        return f"shardlyn_{self.program[name].kind}.{name}"

    def _code(self, value, blocks):
        match value:
            case Ref(name, output):
                return f"{self._address(name)}.{output}"
            case AuthFile(pool, host):
                return f'{self._address(pool)}.auth_files["{host}"]'
            case UserData(source):
                name, is_token = f"u{len(blocks)}", isinstance(source, str)
                blocks.append(
                    f"locals {{ {name} = {self._code(Ref(source, 'token') if is_token else source, blocks)} }}"
                )
                given = f"{'token' if is_token else 'auth_file'} = local.{name}"
                blocks.append(f'data "shardlyn_cloud_init" "{name}" {{\n {given}\n user_data_version = 2\n}}')
                return f"data.shardlyn_cloud_init.{name}.user_data"
            case list():
                return f"[{', '.join(self._code(each, blocks) for each in value)}]"
        return json.dumps(value)

    def declare(self, **program):
        self.program, blocks = program, []
        for name, (kind, inputs, ignore, adopt, was) in program.items():
            given = ({} if kind in ("node_pool", "healthy_nodes") else {"name": name}) | inputs
            given |= {"spec": json.dumps(given["spec"])} if "spec" in given else {}
            lines = "".join(f" {key} = {self._code(value, blocks)}\n" for key, value in given.items())
            lines += f" lifecycle {{ ignore_changes = [{', '.join(ignore)}] }}\n"
            blocks.append(f'resource "shardlyn_{kind}" "{name}" {{\n{lines}}}')
            blocks += [f'import {{\n to = {self._address(name)}\n id = "{adopt}"\n}}'] if adopt else []
            blocks += [f"moved {{\n from = shardlyn_{kind}.{was}\n to = {self._address(name)}\n}}"] if was else []
        self.engine.write("\n".join(blocks) + "\n")
        return self

    def plan(self):
        changes = self.engine.plan().items()
        return {name.rpartition(".")[2]: action for name, action in changes if action not in ("read", "move")}

    def words(self, *, fails=False):
        return " ".join(self.engine.run("plan", fails=fails).split())

    def apply(self, *, refresh=True, replace=None, fails=False):
        targets = [f"-replace={self._address(replace)}"] if replace else []
        return " ".join(self.engine.run("apply", "-auto-approve", *targets, fails=fails).split())

    def destroy(self, fails=False):
        return " ".join(self.engine.run("destroy", "-auto-approve", fails=fails).split())

    def state(self, name):
        return self.engine.state(self.program[name].kind, name)


STACKS = {"dynamic": Dynamic, "native": Native, "terraform": Terraform}


def only_on(*engines):
    """Marks a test whose rule is shared, so that it runs only on the engines whose adapters it tells something of."""
    return pytest.mark.parametrize("new_stack", engines, indirect=True)
