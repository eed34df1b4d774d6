"""A struct that Python packs comes back the same through the C decoder and the generated C encoder."""

import random
import subprocess

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from vulkan_object import get_vulkan_object

from codegen.model import Api
from codegen.native import compiler

from ..building import BUILD, ROOT
from ..fuzz.native_build import own_schema
from .values import Values

OBJECTS = (
    *("generated_api_encoders", "generated_api_tables", "generated_api_facts", "stub_encoder", "stub_ignored"),
    *("native_decode", "native_decode_schema", "native_edit", "native_pack", "native_unpack"),
)


class Codec:
    def __init__(self, process):
        self._process = process
        self.values = Values(Api(get_vulkan_object()), self.exchange(own_schema()))
        # A union has no encoder of its own, and is met inside the struct that selects its member.
        self.names = [name for name, struct in self.values.api.structs.items() if not struct.union]

    def exchange(self, message):
        packed = msgpack.packb(message, default=lambda conditional: conditional.value)
        self._process.stdin.write(len(packed).to_bytes(4, "little") + packed)
        self._process.stdin.flush()
        return msgpack.unpackb(self._process.stdout.read(int.from_bytes(self._process.stdout.read(4), "little")))

    def check(self, name, chance):
        value = self.values.struct(chance, name)
        assert self.exchange([self.values.indices[name], value]) == value, name


@pytest.fixture(scope="module")
def codec(tmp_path_factory):
    executable = tmp_path_factory.mktemp("round_trip") / "round_trip"
    objects = [BUILD / "objects" / f"{name}.o" for name in OBJECTS]
    subprocess.run([*compiler(["-O0"]), ROOT / "tests/formats/round_trip.c", *objects, "-o", executable], check=True)
    with subprocess.Popen([executable], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield Codec(process)


def test_every_struct_comes_back(codec):
    assert len(codec.names) > 1400
    chance = random.Random(1)
    for name in codec.names * 4:
        codec.check(name, chance)


@settings(max_examples=100)
@given(st.data())
def test_any_value_comes_back(codec, data):
    codec.check(data.draw(st.sampled_from(codec.names)), data.draw(st.randoms()))


@pytest.mark.parametrize(("sharing_mode", "families"), [(0, None), (1, [4, 5])])
def test_an_ignored_field_is_left_out_only_when_it_is_ignored(codec, sharing_mode, families):
    sent = [None, 0, 64, 1, sharing_mode, 2, [4, 5]]
    assert codec.exchange([codec.values.indices["VkBufferCreateInfo"], sent]) == [*sent[:-1], families]


@pytest.mark.parametrize(
    ("name", "value", "error"),
    [
        ("VkShaderModuleCreateInfo", [None, 0, 8, b"four"], "an array and its count differ"),
        ("VkPipelineLayoutCreateInfo", [None, 0, 2, [1], 0, None], "an array and its count differ"),
        ("VkShaderModuleCreateInfo", [None, 0, 8, None], "a value that the call needs is missing"),
        ("VkExtent2D", [1 << 32, 1], "a number is too large for its field"),
        ("VkExtensionProperties", ["x" * 257, 1], "a value is too long for its field"),
        ("VkImageBlit", [None, [None] * 3, None, None], "an array is too long for its field"),
        ("VkRect2D", [[0], [1, 1]], "a struct does not have the fields that the schema gives it"),
    ],
)
def test_the_decoder_refuses_what_does_not_add_up(codec, name, value, error):
    assert codec.exchange([codec.values.indices[name], value]) == error
