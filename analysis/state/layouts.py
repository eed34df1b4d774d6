"""Follows the layout of each part of each image, and what becomes of its texels."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from enum import Enum, auto
from functools import partial

from ..reading import View, chained, reads
from ..vulkan_enums import AttachmentLoadOp, FramebufferCreateBit, ImageAspectBit, ImageLayout
from .images import Image, Images, ImageView, Subresource
from .work import Run, Work

UNSEEN_BY_SHADERS = {
    ImageLayout.COLOR_ATTACHMENT_OPTIMAL,
    ImageLayout.DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
    ImageLayout.DEPTH_ATTACHMENT_OPTIMAL,
    ImageLayout.STENCIL_ATTACHMENT_OPTIMAL,
    ImageLayout.ATTACHMENT_OPTIMAL,
    ImageLayout.TRANSFER_DST_OPTIMAL,
    ImageLayout.PRESENT_SRC,
}
"""In these layouts, texels are read only by commands that name the image."""


class Fate(Enum):
    """What happens to the texels that a part of an image holds."""

    READ = auto()
    """The texels are read, or are moved to a layout in which they may be."""
    DISCARDED = auto()


def _fate_in_pass(view: ImageView, load_op: int, area: View) -> Fate:
    width, height, _ = view.image.extent_at(view.span.baseMipLevel)
    is_whole = (area.offset.x, area.offset.y) == (0, 0) and area.extent.width >= width and area.extent.height >= height
    # A pass need not have all the layers of its views.
    has_one_layer = len({subresource.layer for subresource in view.attached()}) == 1 and not view.image.is_3d
    is_discarded = load_op in (AttachmentLoadOp.CLEAR, AttachmentLoadOp.DONT_CARE) and is_whole and has_one_layer
    return Fate.DISCARDED if is_discarded else Fate.READ


class Layouts:
    def __init__(self, work: Work, images: Images) -> None:
        self._work = work
        self._images = images
        self.layouts: dict[Hashable, dict[Subresource, int]] = defaultdict(dict)
        """The layout of each part that has left its initial one, by `Image.texels`."""
        self.fates: dict[Hashable, dict[Subresource, Fate]] = defaultdict(dict)
        """The first thing to happen to each part since this was last cleared, by `Image.texels`."""
        self.last_uses: dict[Hashable, Run] = {}
        """The last execution of a command on each image, by `Image.texels`."""
        self.has_imageless_framebuffers = False
        self._attachments_of_passes: dict[int, list[View]] = {}
        self._views_of_framebuffers: dict[int, list[int]] = {}

    def _apply_change(
        self, image: Image, parts: list[Subresource], layout: int | None, fate: Fate | None, run: Run
    ) -> None:
        if layout is not None:
            self.layouts[image.texels].update(dict.fromkeys(parts, layout))
        if fate:
            fates = self.fates[image.texels]
            for part in parts:
                fates.setdefault(part, fate)
        if run.queue:
            self.last_uses[image.texels] = run

    def _record_change(
        self, call: View, image: Image, parts: Iterable[Subresource], layout: int | None, fate: Fate | None
    ) -> None:
        self._work.add_step(call.commandBuffer, partial(self._apply_change, image, list(parts), layout, fate))

    def _step_for_barrier(self, barrier: View) -> partial[None] | None:
        image = self._images.images.get(barrier.image)
        if not image or barrier.oldLayout == barrier.newLayout:
            return None
        is_for_reading = barrier.newLayout not in UNSEEN_BY_SHADERS
        fate = Fate.DISCARDED if barrier.oldLayout == ImageLayout.UNDEFINED else Fate.READ if is_for_reading else None
        parts = list(image.subresources(barrier.subresourceRange))
        return partial(self._apply_change, image, parts, barrier.newLayout, fate)

    def _record_barriers(self, call: View, owners: Iterable[View]) -> None:
        for owner in owners:
            for step in filter(None, map(self._step_for_barrier, owner.pImageMemoryBarriers)):
                self._work.add_step(call.commandBuffer, step)

    @reads("vkCmdPipelineBarrier", "vkCmdWaitEvents")
    def _barrier(self, _: int, call: View) -> None:
        self._record_barriers(call, [call])

    @reads("vkCmdPipelineBarrier2")
    def _barrier2(self, _: int, call: View) -> None:
        self._record_barriers(call, [call.pDependencyInfo])

    @reads("vkCmdWaitEvents2")
    def _wait2(self, _: int, call: View) -> None:
        self._record_barriers(call, call.pDependencyInfos)

    @reads("vkTransitionImageLayout")
    def _transition_on_host(self, number: int, call: View) -> None:
        for step in filter(None, map(self._step_for_barrier, call.pTransitions)):
            step(Run(number, 0))

    @reads("vkCreateRenderPass", "vkCreateRenderPass2")
    def _create_pass(self, _: int, call: View) -> None:
        self._attachments_of_passes[call.pRenderPass] = call.pCreateInfo.pAttachments

    @reads("vkCreateFramebuffer")
    def _create_framebuffer(self, _: int, call: View) -> None:
        self._views_of_framebuffers[call.pFramebuffer] = call.pCreateInfo.pAttachments
        self.has_imageless_framebuffers |= bool(call.pCreateInfo.flags & FramebufferCreateBit.IMAGELESS)

    @reads("vkDestroyFramebuffer")
    def _destroy_framebuffer(self, _: int, call: View) -> None:
        self._views_of_framebuffers.pop(call.framebuffer, None)

    def _record_attachment(self, call: View, view: ImageView, attachment: View, is_stencil: bool) -> None:
        initial = attachment.initialLayout
        final = attachment.finalLayout
        own = hasattr(attachment, "pNext") and chained(attachment, "VkAttachmentDescriptionStencilLayout")
        if is_stencil and own:
            initial = own.stencilInitialLayout
            final = own.stencilFinalLayout
        load_op = attachment.stencilLoadOp if is_stencil else attachment.loadOp
        area = call.pRenderPassBegin.renderArea
        fate = Fate.DISCARDED if initial == ImageLayout.UNDEFINED else _fate_in_pass(view, load_op, area)
        if parts := [part for part in view.attached() if (part.aspect == ImageAspectBit.STENCIL) == is_stencil]:
            self._record_change(call, view.image, parts, final, fate)

    @reads("vkCmdBeginRenderPass", "vkCmdBeginRenderPass2")
    def _begin_pass(self, _: int, call: View) -> None:
        info = call.pRenderPassBegin
        given = chained(info, "VkRenderPassAttachmentBeginInfo")
        view_ids = (given and given.pAttachments) or self._views_of_framebuffers.get(info.framebuffer, ())
        for view_id, attachment in zip(view_ids, self._attachments_of_passes.get(info.renderPass, ()), strict=False):
            if view := self._images.views.get(view_id):
                self._record_attachment(call, view, attachment, is_stencil=False)
                self._record_attachment(call, view, attachment, is_stencil=True)

    @reads("vkCmdBeginRendering")
    def _begin_rendering(self, _: int, call: View) -> None:
        info = call.pRenderingInfo
        attachments = [(attachment, ImageAspectBit.COLOR) for attachment in info.pColorAttachments]
        attachments += [
            (info.pDepthAttachment, ImageAspectBit.DEPTH),
            (info.pStencilAttachment, ImageAspectBit.STENCIL),
        ]
        for attachment, bit in attachments:
            if attachment and (view := self._images.views.get(attachment.imageView)):
                parts = (part for part in view.attached() if part.aspect == bit)
                self._record_change(
                    call, view.image, parts, None, _fate_in_pass(view, attachment.loadOp, info.renderArea)
                )

    @reads("vkCmdClearColorImage", "vkCmdClearDepthStencilImage")
    def _record_clear(self, _: int, call: View) -> None:
        if image := self._images.images.get(call.image):
            parts = (part for span in call.pRanges for part in image.subresources(span))
            self._record_change(call, image, parts, None, Fate.DISCARDED)

    @reads("vkCmdResolveImage", "vkCmdResolveImage2", "vkCmdCopyImage", "vkCmdCopyImage2")
    def _record_copy(self, _: int, call: View) -> None:
        info = getattr(call, "pResolveImageInfo", None) or getattr(call, "pCopyImageInfo", call)
        if image := self._images.images.get(info.srcImage):
            self._record_change(call, image, image.subresources(), None, Fate.READ)

    @reads("vkQueuePresentKHR")
    def _present(self, number: int, call: View) -> None:
        for swapchain, index in zip(call.pPresentInfo.pSwapchains, call.pPresentInfo.pImageIndices, strict=True):
            for image_id in self._images.swapchain_images.get(swapchain, [])[index : index + 1]:
                image = self._images.images[image_id]
                self._apply_change(image, list(image.subresources()), None, Fate.READ, Run(number, 0))

    @reads("vkDestroyImage")
    def _destroy_image(self, _: int, call: View) -> None:
        self.layouts.pop(call.image, None)
