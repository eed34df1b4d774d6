"""What a device lacks is replaced or left out, where the results stay the same. The traces are edited to ask for it."""

import pytest

from ..gpus import radv
from ..support import api_case, calls_of, capture, cli, read_records, validation_messages, write_records
from .support import MOVED, assert_contents_proven, replay_portably

ACCELERATION_STRUCTURE = 1000150000
UNIFORM_BUFFER = 6
UPDATE_AFTER_BIND = 1


class Editor:
    """Reaches the fields of recorded structs by their names."""

    def __init__(self, trace):
        self._records = read_records(trace)
        self._structs = {name: [field[0] for field in fields] for name, fields in self._records[1][1]}

    def infos(self, command):
        return [call[2] for call in calls_of(self._records, command)]

    def fields_of(self, struct):
        return self._structs[struct]

    def get(self, struct, value, field):
        return value[self._structs[struct].index(field)]

    def set(self, struct, value, **fields):
        for field, content in fields.items():
            value[self._structs[struct].index(field)] = content

    def append(self, struct, value, count, array, item):
        items = [*(self.get(struct, value, array) or ()), item]
        self.set(struct, value, **{count: len(items), array: items})

    def chain_of(self, struct, *fields):
        return [[list(self._structs).index(struct), [None, *fields]]]

    def enable(self, extension):
        for info in self.infos("vkCreateDevice"):
            self.append("VkDeviceCreateInfo", info, "enabledExtensionCount", "ppEnabledExtensionNames", extension)

    def write(self, trace):
        return write_records(trace, self._records)


def assert_valid(trace, *flags, **target):
    replayed = cli("replay", trace, "--portable", "--validate", "--timeout", 60, *flags, **MOVED, **target)
    assert replayed.returncode == 0, replayed.stderr
    assert validation_messages(replayed) == set()


def test_room_for_a_lacking_kind_of_descriptor_is_no_use_of_it(captured, trace):
    editor = Editor(captured(api_case("misfit_buffers")))
    editor.enable("VK_KHR_acceleration_structure")
    for info in editor.infos("vkCreateDescriptorPool"):
        editor.append("VkDescriptorPoolCreateInfo", info, "poolSizeCount", "pPoolSizes", [ACCELERATION_STRUCTURE, 8])
    for info in editor.infos("vkCreateDescriptorSetLayout"):
        binding = [9, ACCELERATION_STRUCTURE, 1, 32, None]
        editor.append("VkDescriptorSetLayoutCreateInfo", info, "bindingCount", "pBindings", binding)
    assert_contents_proven(replay_portably(editor.write(trace), driver="swiftshader"))
    assert_valid(trace, driver="swiftshader")


def test_images_with_drm_format_modifiers_get_ordinary_tilings(captured, trace):
    modifier_tiling, linear, amd_tiled = 1000158000, 0, 0x0200_0000_0000_0901
    editor = Editor(captured(api_case("misfit_buffers")))
    editor.enable("VK_EXT_image_drm_format_modifier")
    for info in editor.infos("vkCreateImage"):
        modifiers = [linear] if editor.get("VkImageCreateInfo", info, "tiling") else [amd_tiled, linear]
        chain = editor.chain_of("VkImageDrmFormatModifierListCreateInfoEXT", len(modifiers), modifiers)
        editor.set("VkImageCreateInfo", info, tiling=modifier_tiling, pNext=chain)
    assert_contents_proven(replay_portably(editor.write(trace), driver="swiftshader"))
    assert_valid(trace, driver="swiftshader")


@pytest.fixture
def cube(tmp_path, display):
    return capture(tmp_path / "cube.bdat", ["vkcube", "--c", "2"], DISPLAY=display)


class TestDepthFormats:
    D16, X8_D24, D24_S8 = 124, 125, 129

    def with_depth(self, cube, depth_format, trace):
        editor = Editor(cube)
        (render_pass,) = editor.infos("vkCreateRenderPass")
        owners = {
            "VkImageCreateInfo": editor.infos("vkCreateImage"),
            "VkImageViewCreateInfo": editor.infos("vkCreateImageView"),
            "VkAttachmentDescription": editor.get("VkRenderPassCreateInfo", render_pass, "pAttachments"),
        }
        for struct, values in owners.items():
            (depth,) = (value for value in values if editor.get(struct, value, "format") == self.D16)
            editor.set(struct, depth, format=depth_format)
        return editor.write(trace)

    @pytest.mark.parametrize("depth_format", [X8_D24, D24_S8])
    def test_floats_stand_in(self, depth_format, cube, trace):
        self.with_depth(cube, depth_format, trace)
        assert_valid(trace, driver="swiftshader")
        assert_valid(trace, "--contents", "off", **radv())

    def test_a_stand_ins_bytes_are_not_copied(self, captured, trace):
        editor = Editor(captured(api_case("render_pass")))
        for info in editor.infos("vkCreateImage"):
            editor.set("VkImageCreateInfo", info, format=self.X8_D24, usage=3)
        replayed = cli("replay", editor.write(trace), "--portable", **radv())
        assert replayed.returncode == 5
        assert "(vkCmdCopyBufferToImage) needs an image of a format" in replayed.stderr


@pytest.mark.parametrize(
    "fields", [{"imageFormat": 147}, {"imageExtent": [1 << 20, 1]}], ids=["compressed", "too wide"]
)
def test_a_swapchain_that_the_device_lacks_is_named(fields, cube, trace):
    editor = Editor(cube)
    (info,) = editor.infos("vkCreateSwapchainKHR")
    editor.set("VkSwapchainCreateInfoKHR", info, **fields)
    report = replay_portably(editor.write(trace), status=5, driver="swiftshader")
    assert "vkCreateSwapchainKHR needs images of" in report["problems"][0]["message"]


@pytest.mark.parametrize(("binding", "status"), [(0, 5), (1, 0)])
def test_a_lacking_flag_counts_only_if_its_binding_is_written(binding, status, captured, trace):
    """SwiftShader cannot update a uniform buffer after it is bound. The program writes binding 0."""
    editor = Editor(captured(api_case("events"), driver="lavapipe25"))
    (device,) = editor.infos("vkCreateDevice")
    fields = editor.fields_of("VkPhysicalDeviceDescriptorIndexingFeatures")[1:]
    wanted = [int(field == "descriptorBindingUniformBufferUpdateAfterBind") for field in fields]
    editor.set(
        "VkDeviceCreateInfo", device, pNext=editor.chain_of("VkPhysicalDeviceDescriptorIndexingFeatures", *wanted)
    )
    for layout in editor.infos("vkCreateDescriptorSetLayout"):
        editor.append(
            "VkDescriptorSetLayoutCreateInfo", layout, "bindingCount", "pBindings", [1, UNIFORM_BUFFER, 1, 0x20, None]
        )
        bindings = editor.get("VkDescriptorSetLayoutCreateInfo", layout, "pBindings")
        editor.set("VkDescriptorSetLayoutBinding", bindings[binding], descriptorType=UNIFORM_BUFFER)
        flags = [UPDATE_AFTER_BIND * (index == binding) for index in range(2)]
        chain = editor.chain_of("VkDescriptorSetLayoutBindingFlagsCreateInfo", 2, flags)
        editor.set("VkDescriptorSetLayoutCreateInfo", layout, pNext=chain)
    report = replay_portably(editor.write(trace), status=status, driver="swiftshader")
    assert ("needs feature descriptorBindingUniformBufferUpdateAfterBind" in str(report["problems"])) == bool(status)
