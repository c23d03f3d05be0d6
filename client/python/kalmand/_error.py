class Error(Exception):
    """A call failed. `code` is a gRPC status's name, such as "NOT_FOUND", or "REFUSED"."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[1])
