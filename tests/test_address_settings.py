"""The address layer's variables, as someone sets them who uses the layer without bdatrace."""

from bdatrace.layer.environment import ADDRESS_LAYER, layer_folder

from .support import api_case, run


def errors_with(**variables):
    layer = {"VK_ADD_LAYER_PATH": layer_folder("address"), "VK_INSTANCE_LAYERS": ADDRESS_LAYER}
    return run(api_case("address_own_capture_replay"), **layer, **variables).stderr


def test_any_letter_case_is_right():
    errors = errors_with(BDATRACE_ADDRESS_MODE="Capture, LOWEST", BDATRACE_ADDRESS_TEST="Other-Addresses")
    assert ("not host pointers" in errors, "unknown value" in errors) == (True, False)


def test_a_wrong_word_is_named_once_and_has_no_effect():
    errors = errors_with(BDATRACE_ADDRESS_MODE="capture,repaly", BDATRACE_ADDRESS_TEST="no-other-addresses")
    mode, test = (line for line in errors.splitlines() if line.startswith("bdatrace:"))
    assert mode == (
        "bdatrace: BDATRACE_ADDRESS_MODE has the unknown value 'repaly', which is ignored; "
        "choose from capture, replay, lowest"
    )
    assert "BDATRACE_ADDRESS_TEST has the unknown value 'no-other-addresses'" in test
