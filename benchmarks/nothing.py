"""A dynamic provider that does nothing. Importable, as one pickled by value overflows near 300 resources."""

from pulumi import dynamic


class NothingProvider(dynamic.ResourceProvider):
    serialize_as_secret_always = False

    def create(self, props: dict) -> dynamic.CreateResult:
        return dynamic.CreateResult("id", {})


class Nothing(dynamic.Resource):
    def __init__(self, name: str) -> None:
        super().__init__(NothingProvider(), name, {})
