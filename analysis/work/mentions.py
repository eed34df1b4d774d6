"""Notes the commands that are given the handles of certain buffers."""

from collections.abc import Container

from ..reading import View, reads, struct_name
from .recording import Recording
from .steps import Mention

_INFOS = ("pCopyBufferInfo", "pCopyBufferToImageInfo", "pCopyImageToBufferInfo")
_HANDLES = ("buffer", "countBuffer", "srcBuffer", "dstBuffer")


class Mentions:
    def __init__(self, recording: Recording, wanted: Container[int]) -> None:
        self._recording, self._wanted = recording, wanted

    @reads(
        "vkCmdCopyBuffer*", "vkCmdCopyImageToBuffer*", "vkCmdUpdateBuffer", "vkCmdFillBuffer", "vkCmdBindIndexBuffer*",
        "vkCmdBindVertexBuffers*", "vkCmdDraw*Indirect*", "vkCmdDispatchIndirect", "vkCmdCopyQueryPoolResults",
    )  # fmt: skip
    def _mention(self, number: int, call: View) -> None:
        info = next((getattr(call, name) for name in _INFOS if hasattr(call, name)), call)
        for buffer in (*getattr(info, "pBuffers", ()), *(getattr(info, name, 0) for name in _HANDLES)):
            if buffer in self._wanted:
                self._recording.buffers[call.commandBuffer].steps.append(Mention(number, struct_name(call), buffer))
