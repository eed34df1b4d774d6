"""Makes the first inputs of both fuzzers from captures of the test programs."""

import re

import zstandard

from ..building import program
from ..formats.crafting import closing_frames, packed
from ..formats.reshaping import reshaped
from ..gpus import as_gpu
from ..support import cli, frame, read_records, run, workload

LONGEST_INPUT = 48 << 10
UNSIZED = zstandard.ZstdCompressor(write_checksum=True, write_content_size=False)
WITH_AVAILABILITY, VK_NOT_READY = 4, 1
# The first byte of an input to native_target.c.
PORTABLE_FLAGS = (32, 32 | 128, 32 | 64, 32 | 64 | 4)
WORKLOADS = (
    *("list", "hidden", "two_devices", "mappings", "partial_write", "rewrite", "shared_page", "handover"),
    *("poll_event", "poll_fence", "poll_query", "poll_semaphore", "late_signal", "late_write_event"),
    *("device_local", "upload_on_second_queue", "gated_upload", "present_on_held_queue", "poll_then_read"),
)


def capture_programs(folder):
    """Cases that need what the driver lacks leave a short trace, which does no harm."""
    folder.mkdir(parents=True, exist_ok=True)
    programs = [program("api"), program("features")]
    commands = [[path, case] for path in programs for case in run([path, "--list"]).stdout.split()]
    gpu = as_gpu("queues", "device-local")
    for command in [*commands, *map(workload, WORKLOADS)]:
        if not (trace := folder / f"{command[1]}.bdat").exists():
            cli("capture", "-o", trace, "--", *command, driver="lavapipe25", **gpu)
    return sorted(folder.glob("*.bdat"))


def _with_rare_records(records):
    """Real columns are far larger than a quick input, and no program makes these calls."""
    names = [row[0] for row in records[1][2]]
    for record in records[3:]:
        match [names[record[0]] if isinstance(record[0], int) else record[0], *record[1:]]:
            case ["write", memory, 0, data]:
                yield ["columns", memory, 0, 5, data.ljust(3000)]
            case ["vkDestroyDescriptorPool", device, pool, _]:
                yield [names.index("vkResetDescriptorPool"), device, pool, 0]
            case ["vkGetQueryPoolResults", *arguments, flags, _]:
                yield [record[0], *arguments, flags | WITH_AVAILABILITY, VK_NOT_READY]
        yield record


def _without_queries(records):
    """They are most of a short program's bytes, and nothing depends on them."""
    queries = {index for index, row in enumerate(records[1][2]) if re.search("GetPhysicalDevice|Properties", row[0])}
    return [*records[:3], *(record for record in records[3:] if record[0] not in queries)]


def _small(records):
    header, schema, (_, enums, bits, masks), *rest = reshaped(records)
    names = [
        "names",
        {"VkResult": dict(list(enums["VkResult"].items())[:4])},
        {"VkShaderStageFlagBits": dict(list(bits["VkShaderStageFlagBits"].items())[:6])},
        {"VkShaderStageFlags": masks["VkShaderStageFlags"]},
    ]
    return [header, schema, names, *rest]


def _closed_file(records):
    body = frame(packed(records[:3])) + frame(packed(records[3:-2]))
    return body + closing_frames(records[-2][1], len(body))


def write_seeds(traces, native_corpus, reader_corpus):
    for number, trace in enumerate(traces):
        records = _without_queries(read_records(trace)) if number else read_records(trace)
        small = _small(records)
        seeds = {
            native_corpus / trace.stem: bytes([0, 0, 0, number % 256]) + packed(records[3:]),
            native_corpus / f"{trace.stem}-portable": bytes([PORTABLE_FLAGS[number % 4], 0, 0, 0])
            + packed(records[3:]),
            reader_corpus / trace.stem: bytes([number % 256]) + packed(small),
        }
        if number % 8 == 0 or "query" in trace.stem:
            seeds[native_corpus / f"{trace.stem}-rare"] = bytes(4) + packed(_with_rare_records(records))
        if number % 8 == 0:
            seeds[native_corpus / f"{trace.stem}-schema"] = bytes(4) + packed(small)
            seeds[reader_corpus / f"{trace.stem}-unsized"] = UNSIZED.compress(packed(small))
            seeds[reader_corpus / f"{trace.stem}-file"] = _closed_file(small)
        for path, data in seeds.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data[:LONGEST_INPUT])
