"""A settings file that shuts our layers out is named. The 1.4 loader is the judge of which files do."""

import json

import pytest

from bdatrace.layer.environment import ADDRESS_LAYER, CAPTURE_LAYER, VALIDATION_LAYER
from bdatrace.layer.loader_settings import why_shut_out

from ..gpus import lavapipe26
from ..support import assert_proven, capture, cli, environment, only_problem, replay, sample, workload

pytestmark = pytest.mark.platforms

REMEDY = 'add {"control": "unordered_layer_location"} to its "layers"'
OTHERS = {"control": "unordered_layer_location"}
SHUT = {"layers": [{"control": "auto", "name": "VK_LAYER_other", "path": "/nonesuch.json"}]}
OPEN = {"layers": [*SHUT["layers"], OTHERS]}


def text_of(*entries):
    settings = {"settings": entries[0]} if len(entries) == 1 else {"settings_array": entries}
    return json.dumps({"file_format_version": "1.0.0", **settings}, indent=2)


def turning_off(layer):
    return text_of({"layers": [{"control": "off", "name": layer, "path": "/nonesuch.json"}, OTHERS]})


@pytest.fixture
def install(tmp_path):
    """Writes a settings file. Gives its path, and the variables under which the 1.4 loader reads it."""

    def write(text, folder=".local/share"):
        path = tmp_path / folder / "vulkan" / "loader_settings.d" / "vk_loader_settings.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode(errors="surrogateescape"))
        return str(path), lavapipe26() | {"HOME": str(tmp_path), "XDG_CONFIG_HOME": "", "XDG_DATA_HOME": ""}

    return write


FILES = {
    "plain": (text_of(SHUT), True),
    "with a place for others": (text_of(OPEN), False),
    "no layers in the list": (text_of({"layers": []}), True),
    "no list": (text_of({"stderr_log": ["error"]}), False),
    "turned off": (turning_off(CAPTURE_LAYER), True),
    "byte order mark and CRLF": ("\ufeff" + text_of(SHUT).replace("\n", "\r\n"), True),
    "Latin-1": (text_of(SHUT).replace("nonesuch", "caf\udce9"), True),
    "text after the end": (text_of(SHUT) + "}", True),
    "a key in capitals": (text_of(SHUT).replace('"layers"', '"LAYERS"'), True),
    "cut short": (text_of(SHUT)[:-5], False),
    "empty": ("", False),
    "no version": (json.dumps({"settings": SHUT}), False),
    "a layer without a path": (text_of({"layers": [{"control": "on", "name": "VK_LAYER_other"}]}), False),
    "for this program": (text_of(OPEN, SHUT | {"app_keys": ["PROGRAM"]}), True),
    "for all but this program": (text_of(SHUT, OPEN | {"app_keys": ["PROGRAM"]}), False),
    "for another program": (text_of(SHUT | {"app_keys": ["/bin/other"]}), False),
}


@pytest.mark.parametrize("name", FILES)
def test_the_file_is_read_as_the_loader_reads_it(name, install, trace):
    text, shuts_out = FILES[name]
    command = workload("empty")
    path, variables = install(text.replace("PROGRAM", command[0]))
    finished = cli("capture", "-o", trace, *command, **variables)
    assert (finished.returncode, trace.exists(), path in finished.stderr) == (0, not shuts_out, shuts_out)
    assert bool(why_shut_out(CAPTURE_LAYER, environment(**variables), command[0])) == shuts_out
    assert "never used Vulkan" not in finished.stderr


@pytest.mark.parametrize("variable", [None, "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_DATA_DIRS"])
def test_each_place_of_the_file(variable, install, trace, tmp_path):
    path, variables = install(text_of(SHUT), "elsewhere" if variable else ".config")
    variables |= {variable: tmp_path / "elsewhere"} if variable else {}
    message = cli("capture", "-o", trace, *workload("empty"), **variables).stderr
    assert (path in message, REMEDY in message, trace.exists()) == (True, True, False)


def test_a_program_behind_a_launcher(install, trace):
    command = workload("empty")
    path, variables = install(text_of(SHUT | {"app_keys": [command[0]]}))
    message = cli("capture", "-o", trace, "env", *command, **variables).stderr
    assert f"{path} shuts out {CAPTURE_LAYER} for {command[0]}; {REMEDY}" in message


def test_the_remedy_works(install, trace):
    _, variables = install(text_of(OPEN))
    assert_proven(replay(capture(trace, sample("linked_list"), **variables), **variables))
    assert cli("doctor", **variables).returncode == 0


def test_doctor(install):
    path, variables = install(text_of(SHUT))
    finished = cli("doctor", **variables)
    (problem,) = (line for line in finished.stdout.splitlines() if line.startswith("problem: "))
    assert (finished.returncode, path in problem, REMEDY in problem) == (5, True, True)


def test_a_replay(install, captured):
    trace = captured(sample("linked_list"), **lavapipe26())
    path, variables = install(text_of(SHUT))
    (warning,) = replay(trace, status=1, **variables)["warnings"]
    assert f"{path} shuts out {ADDRESS_LAYER}; {REMEDY}" in warning
    message = only_problem(replay(trace, "--validate", status=5, **variables), "no-device")
    assert f"{path} shuts out {VALIDATION_LAYER}" in message


def test_only_the_address_layer_is_turned_off(install, trace):
    path, variables = install(turning_off(ADDRESS_LAYER))
    for arguments in (["capture", "-o", trace, *sample("linked_list")], ["doctor"]):
        finished = cli(*arguments, **variables)
        assert f"{path} shuts out {ADDRESS_LAYER}; change" in finished.stdout + finished.stderr
