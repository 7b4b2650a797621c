"""How the network refuses."""


class NetworkError(Exception):
    """Bad settings. `key` names the one at fault, where there is one."""

    def __init__(self, cause: str, key: str = "") -> None:
        super().__init__(cause)
        self.key = key
