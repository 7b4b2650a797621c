"""The error that the network raises."""


class NetworkError(Exception):
    """The settings cannot be used. `key` names the one at fault, where there is one."""

    def __init__(self, cause: str, key: str = "") -> None:
        super().__init__(cause)
        self.key = key
