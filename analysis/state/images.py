"""Describes images and their views."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ..images.formats import Aspect, ImageFormat, image_format
from ..reading import View, reads
from ..vulkan_enums import ImageAspectBit, ImageCreateBit, ImageLayout, ImageTiling, ImageType

_MOST_SUBRESOURCES = 1 << 20


class Subresource(NamedTuple):
    level: int
    layer: int
    aspect: int
    """One bit of VkImageAspectFlagBits."""


@dataclass(eq=False)
class Image:
    id: int
    device: int
    format: ImageFormat | None
    extent: tuple[int, int, int]
    levels: int
    layers: int
    usage: int
    samples: int = 1
    is_linear: bool = False
    is_3d: bool = False
    is_disjoint: bool = False
    may_alias: bool = False
    initial_layout: int = ImageLayout.UNDEFINED
    swapchain: int | None = None
    places: tuple[tuple[int, int], ...] = ()
    """The memory and the offset of the image, or of each of its planes."""
    size: int | None = None
    """The bytes that the image takes in memory, if the program asked."""

    @property
    def texels(self) -> Hashable:
        """A key for the image's texels. Images that are alike and alias one place share texels and layouts."""
        return (self.places, self.format, self.extent, self.levels, self.layers) if self.may_alias else self.id

    @property
    def aspects(self) -> tuple[Aspect, ...]:
        return self.format.aspects if self.format else ()

    def aspect(self, bit: int) -> Aspect:
        return next(aspect for aspect in self.aspects if aspect.bit == bit)

    def extent_at(self, level: int) -> tuple[int, int, int]:
        width, height, depth = (max(length >> level, 1) for length in self.extent)
        return width, height, depth

    def subresources(self, span: View | None = None) -> Iterator[Subresource]:
        """The subresources in a VkImageSubresourceRange, or all of them. The colour aspect stands for every plane."""
        bits = [aspect.bit for aspect in self.aspects] or [ImageAspectBit.COLOR]
        levels = range(self.levels)
        layers = range(self.layers)
        if span:
            bits = [bit for bit in bits if span.aspectMask & (bit | ImageAspectBit.COLOR)]
            levels = levels[span.baseMipLevel :][: span.levelCount]
            layers = layers if self.is_3d else layers[span.baseArrayLayer :][: span.layerCount]
        return (Subresource(level, layer, bit) for level in levels for layer in layers for bit in bits)


class ImageView(NamedTuple):
    image: Image
    span: View
    """A VkImageSubresourceRange."""

    def attached(self) -> list[Subresource]:
        """The subresources that the view has as an attachment, where a view of depth or of stencil has both."""
        places = dict.fromkeys(subresource[:2] for subresource in self.image.subresources(self.span))
        bits = [aspect.bit for aspect in self.image.aspects] or [ImageAspectBit.COLOR]
        return [Subresource(level, layer, bit) for level, layer in places for bit in bits]


class Images:
    def __init__(self) -> None:
        self.images: dict[int, Image] = {}
        self.views: dict[int, ImageView] = {}
        self.swapchain_images: dict[int, list[int]] = {}
        self._swapchains: dict[int, View] = {}

    @reads("vkCreateImage")
    def _create_image(self, _: int, call: View) -> None:
        info = call.pCreateInfo
        if info.mipLevels * info.arrayLayers > _MOST_SUBRESOURCES and call.pImage:
            raise ValueError("an image has more levels and layers than any device allows")
        self.images[call.pImage] = Image(
            call.pImage,
            call.device,
            image_format(info.format),
            (info.extent.width, info.extent.height, info.extent.depth),
            info.mipLevels,
            info.arrayLayers,
            info.usage,
            info.samples,
            is_linear=info.tiling == ImageTiling.LINEAR,
            is_3d=info.imageType == ImageType.TYPE_3D,
            is_disjoint=bool(info.flags & ImageCreateBit.DISJOINT),
            may_alias=bool(info.flags & ImageCreateBit.ALIAS),
            initial_layout=info.initialLayout,
        )

    @reads("vkCreateSwapchainKHR")
    def _create_swapchain(self, _: int, call: View) -> None:
        self._swapchains[call.pSwapchain] = call.pCreateInfo

    @reads("vkGetSwapchainImagesKHR")
    def _get_images(self, _: int, call: View) -> None:
        if not call.pSwapchainImages or not (info := self._swapchains.get(call.swapchain)):
            return
        self.swapchain_images[call.swapchain] = list(call.pSwapchainImages)
        described = image_format(info.imageFormat), (info.imageExtent.width, info.imageExtent.height, 1)
        layers = min(info.imageArrayLayers, _MOST_SUBRESOURCES)
        for image in set(call.pSwapchainImages) - self.images.keys():
            self.images[image] = Image(
                image, call.device, *described, 1, layers, info.imageUsage, swapchain=call.swapchain
            )

    @reads("vkDestroyImage")
    def _destroy_image(self, _: int, call: View) -> None:
        self.images.pop(call.image, None)

    @reads("vkCreateImageView")
    def _create_view(self, _: int, call: View) -> None:
        if image := self.images.get(call.pCreateInfo.image):
            self.views[call.pView] = ImageView(image, call.pCreateInfo.subresourceRange)

    @reads("vkDestroyImageView")
    def _destroy_view(self, _: int, call: View) -> None:
        self.views.pop(call.imageView, None)

    @reads("vkBindImageMemory", "vkBindImageMemory2")
    def _bind_memory(self, _: int, call: View) -> None:
        for info in getattr(call, "pBindInfos", [call]):
            if (image := self.images.get(info.image)) and info.memory:
                image.places += ((info.memory, info.memoryOffset),)

    @reads("vkGetImageMemoryRequirements", "vkGetImageMemoryRequirements2")
    def _read_size(self, _: int, call: View) -> None:
        needs = getattr(call.pMemoryRequirements, "memoryRequirements", call.pMemoryRequirements)
        if (image := self.images.get(getattr(call, "pInfo", call).image)) and not image.is_disjoint:
            image.size = needs.size
