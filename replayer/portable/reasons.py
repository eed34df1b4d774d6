"""Why a call cannot be replayed on this device. The executor knows each reason by its number."""

# Each text follows "the call" or "the object, which".
_OF_THE_EXECUTOR = (
    "",
    "needs an image of a format, size or usage that the device lacks",
    "builds an acceleration structure that needs more room on this driver than the trace lets the replay foresee",
)
"""The reasons that the executor gives by itself, in the order of `Reason` in lacks.h."""


class Reasons:
    def __init__(self) -> None:
        self._texts = list(_OF_THE_EXECUTOR)

    def __getitem__(self, number: int) -> str:
        return self._texts[number]

    def number_of(self, text: str) -> int:
        if text not in self._texts:
            self._texts.append(text)
        return self._texts.index(text)

    def missing(self, needs: str) -> int:
        """The number of the reason that something is missing. `needs` is "feature NAME" or "extension NAME"."""
        return self.number_of(f"needs {needs}, which the device lacks")
