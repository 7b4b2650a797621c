"""Agents that can tell when nothing more will come of them."""


class Spendable:
    """An agent that says when it is spent. Any other scheme or relay never is.

    A run that is wanted only for what happens on the grid stops its agents once all are spent.
    """

    def is_spent(self) -> bool:
        """Whether it will start nothing more, whatever it measures, for as long as it stays up."""
        raise NotImplementedError
