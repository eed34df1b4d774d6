"""Stands in for swapchains with images of the replay's own, so that no display is needed."""

import os
from typing import TYPE_CHECKING, Any, NamedTuple

from . import native
from .binding import NULL, check, create, ffi, lib, number, struct, text
from .devices import Device, Devices
from .frames import Likeness, Thumbnail, compare, thumbnail_of
from .native import Handoff
from .protocol import Ended, Job, Reporter

if TYPE_CHECKING:
    from .portable.fitting import Fit


_SUCCESS: int = lib.VK_SUCCESS
_MOST_IMAGES = 1024


class Present(NamedTuple):
    point: Any
    """The present's place in the order of the device's work."""
    frame: int
    window: int


class Swapchain:
    def __init__(self, device: Device, info: Any) -> None:
        self.device = device
        self.images: list[Any] = []
        self.allocations: list[Any] = []
        self.last_presents: dict[int, Present] = {}
        """The last present of each image, by the image's index, until it is acquired again."""
        is_mutable = info.flags & lib.VK_SWAPCHAIN_CREATE_MUTABLE_FORMAT_BIT_KHR
        families = [info.pQueueFamilyIndices[i] for i in range(info.queueFamilyIndexCount) if info.pQueueFamilyIndices]
        self._families = ffi.new("uint32_t[]", families)
        self.image_info = struct(
            "VkImageCreateInfo",
            "IMAGE_CREATE_INFO",
            flags=lib.VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT | lib.VK_IMAGE_CREATE_EXTENDED_USAGE_BIT if is_mutable else 0,
            imageType=lib.VK_IMAGE_TYPE_2D,
            format=info.imageFormat,
            extent=[info.imageExtent.width, info.imageExtent.height, 1],
            mipLevels=1,
            arrayLayers=info.imageArrayLayers,
            samples=lib.VK_SAMPLE_COUNT_1_BIT,
            usage=info.imageUsage | lib.VK_IMAGE_USAGE_TRANSFER_SRC_BIT,
            sharingMode=info.imageSharingMode,
            queueFamilyIndexCount=len(families),
            pQueueFamilyIndices=self._families,
        )
        if device.fitting and not device.fitting.is_same_device:
            self._fit_to(device.fitting.fit)

    def _fit_to(self, fit: "Fit") -> None:
        """Checks that this device has such images: a driver need not refuse one that it lacks, and may crash later."""
        info = self.image_info
        limits = struct("VkImageFormatProperties")
        info.usage &= ~fit.missing_image_usage
        # A mutable image's usage need only suit the formats of its views.
        usage = lib.VK_IMAGE_USAGE_TRANSFER_SRC_BIT if info.flags else info.usage
        result = lib.vkGetPhysicalDeviceImageFormatProperties(
            ffi.cast("VkPhysicalDevice", fit.physical),
            info.format,
            info.imageType,
            info.tiling,
            usage,
            info.flags,
            limits,
        )
        width = info.extent.width
        height = info.extent.height
        if result < 0 or width > limits.maxExtent.width or height > limits.maxExtent.height:
            raise Ended(
                "no-device",
                text=f"vkCreateSwapchainKHR needs images of {width}x{height} in VkFormat {info.format} with the usage "
                f"{info.usage:#x}, which the device lacks; replay on another device",
            )

    def image(self, index: int) -> Any:
        """The image with this index. It is made on first use, since only the calls show how many there are."""
        handle = self.device.handle
        if index >= _MOST_IMAGES:
            raise ValueError("a swapchain has more images than the limit")
        while len(self.images) <= index:
            image = create("vkCreateImage", "VkImage", handle, self.image_info)
            needs = struct("VkMemoryRequirements")
            lib.vkGetImageMemoryRequirements(handle, image, needs)
            self.images.append(image)
            self.allocations.append(self.device.allocate_for(needs))
            check(lib.vkBindImageMemory(handle, image, self.allocations[-1], 0), "vkBindImageMemory")
        return self.images[index]

    @property
    def size(self) -> tuple[int, int]:
        return self.image_info.extent.width, self.image_info.extent.height

    def read(self, index: int, texel_size: int) -> Any:
        """The texels of an image that has just been presented. Null if its queue is held up."""
        return native.read_presented(self.last_presents[index].point, self.image(index), *self.size, texel_size)


class Windows:
    """Runs the calls that have to do with swapchains. A swapchain's handle is its id in the trace."""

    def __init__(self, job: Job, reporter: Reporter, handoff: Handoff, devices: Devices) -> None:
        self._job = job
        self._reporter = reporter
        self._handoff = handoff
        self._devices = devices
        self._swapchains: dict[int, Swapchain] = {}
        self.frames = 0

    def create_swapchain(self) -> int:
        arguments = self._handoff.arguments
        info = ffi.cast("VkSwapchainCreateInfoKHR *", arguments[1])
        self._swapchains[self._handoff.words[native.ID]] = Swapchain(self._devices[arguments[0]], info)
        return _SUCCESS

    def destroy_swapchain(self) -> int:
        if swapchain := self._swapchains.pop(number(self._handoff.arguments[1]), None):
            native.drain()
            for image, memory in zip(swapchain.images, swapchain.allocations, strict=True):
                lib.vkDestroyImage(swapchain.device.handle, image, NULL)
                native.withdraw_own_memory(memory)
                lib.vkFreeMemory(swapchain.device.handle, memory, NULL)
        return _SUCCESS

    def get_images(self) -> int:
        arguments = self._handoff.arguments
        if arguments[2] and (images := ffi.cast("VkImage *", arguments[3])):
            for index in range(ffi.cast("uint32_t *", arguments[2])[0]):
                images[index] = self._swapchains[number(arguments[1])].image(index)
        native.stand_in()
        return _SUCCESS

    def _acquire(self, swapchain: Any, image_index: Any) -> int:
        # The application got the recorded image, and only has to hear that it is ready.
        if self._handoff.signed[native.RECORDED_RESULT] in (lib.VK_SUCCESS, lib.VK_SUBOPTIMAL_KHR):
            presents = self._swapchains[number(swapchain)].last_presents
            last = presents.pop(ffi.cast("uint32_t *", image_index)[0], None)
            check(native.acquire(last.point if last else native.new_point()), "vkWaitForFences")
        native.stand_in()
        return _SUCCESS

    def acquire(self) -> int:
        arguments = self._handoff.arguments
        return self._acquire(arguments[1], arguments[5])

    def acquire2(self) -> int:
        arguments = self._handoff.arguments
        return self._acquire(ffi.cast("VkAcquireNextImageInfoKHR *", arguments[1]).swapchain, arguments[2])

    def present(self) -> int:
        info = ffi.cast("VkPresentInfoKHR *", self._handoff.arguments[1])
        self.frames += 1
        presented = native.new_point()
        check(native.present(presented), "vkQueueSubmit")
        is_wanted = any(first <= self.frames <= last for first, last in self._job.screenshots)
        for window in range(info.swapchainCount):
            swapchain = self._swapchains[number(info.pSwapchains[window])]
            swapchain.last_presents[info.pImageIndices[window]] = Present(presented, self.frames, window)
            if is_wanted:
                self._write_screenshot(swapchain, info.pImageIndices[window], window)
        native.stand_in()
        return _SUCCESS

    def _write_screenshot(self, swapchain: Swapchain, image_index: int, window: int) -> None:
        from . import screenshots

        info = swapchain.image_info
        if not (texel_size := screenshots.texel_size(info.format)):
            self._reporter.send("warning", text=f"no screenshots can be written of images in VkFormat {info.format}")
            return
        if not (found := swapchain.read(image_index, texel_size)):
            self._reporter.send("warning", text=f"frame {self.frames} has no screenshot: its work waits for the host")
            return
        width, height = swapchain.size
        texels = bytes(ffi.buffer(found, width * height * texel_size))
        path = os.path.join(self._job.screenshot_dir, f"frame_{self.frames}{f'_{window + 1}' if window else ''}.png")
        try:
            remarks = screenshots.write_png(path, texels, info.format, width, height)
        except OSError as error:
            raise Ended("usage", text=f"cannot write {path}: {error.strerror}; choose another folder") from None
        for remark in remarks:
            self._reporter.send("warning", text=f"{path}: {remark}")
        self._reporter.send("screenshot", path=path)

    def check_frame(self, swapchain_id: int, image_index: int, recorded: Thumbnail) -> None:
        swapchain = self._swapchains[swapchain_id]
        image_format = swapchain.image_info.format
        present = swapchain.last_presents.get(image_index)
        if not present or not (texels := swapchain.read(image_index, native.frame_texel_size(image_format))):
            return
        likeness = compare(recorded, thumbnail_of(texels, image_format, *swapchain.size), swapchain.size[0])
        self._reporter.count("frames_checked")
        if likeness is Likeness.IDENTICAL:
            self._reporter.count("frames_matched")
        else:
            is_alike = likeness is Likeness.ALIKE
            # Only another driver's rounding excuses a difference.
            kind = "frame-alike" if is_alike and not swapchain.device.is_same else "frame"
            self._reporter.send(kind, frame=present.frame, window=present.window, is_alike=is_alike)

    def call_on_absent_object(self) -> int:
        """Handles a call on a surface or a swapchain. Most only set or ask something, and are left out."""
        name = text(native.command_name())
        arguments = self._handoff.arguments
        if name == "vkCreateImage":
            native.chain_remove(arguments[1], lib.VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR)
            return int(native.invoke())
        if name == "vkBindImageMemory2":
            for index in range(number(arguments[1]) & 0xFFFFFFFF):
                self._bind_to_own_memory(ffi.cast("VkBindImageMemoryInfo *", arguments[2]) + index)
            return int(native.invoke())
        if name.startswith("vkWaitForPresent"):
            native.drain()
        native.stand_in()
        return _SUCCESS

    def _bind_to_own_memory(self, info: Any) -> None:
        structure_type = lib.VK_STRUCTURE_TYPE_BIND_IMAGE_MEMORY_SWAPCHAIN_INFO_KHR
        if chained := native.chain_find(info, structure_type):
            wanted = ffi.cast("VkBindImageMemorySwapchainInfoKHR *", chained)
            swapchain = self._swapchains[number(wanted.swapchain)]
            swapchain.image(wanted.imageIndex)
            info.memory = swapchain.allocations[wanted.imageIndex]
            info.memoryOffset = 0
            native.chain_remove(info, structure_type)
