"""Status 0 means that every submit ran, and that every shader which ran was checked."""

import pytest

import bdatrace

from ..gpus import as_gpu
from ..support import cli, environment
from .scenes import ARGUMENTS, COPY

WHOLE_SCREEN = "void main() { gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1); }"
PULLING = f"{ARGUMENTS}void main() {{ gl_Position = vec4(push.source.w[push.index]); }}"


class TestWithoutVertexStores:
    @staticmethod
    def sanitized(scene):
        return bdatrace.sanitize(scene.trace(), env=environment(**as_gpu("no-vertex-stores")))

    @pytest.mark.parametrize(
        ("sources", "stage"), [({"comp": COPY}, "compute"), ({"vert": WHOLE_SCREEN, "frag": COPY}, "fragment")]
    )
    def test_the_other_stages_are_checked(self, sources, stage, scene):
        (finding,) = self.sanitized(scene.pipeline(**sources).run("data", "out", 64)).findings
        assert (finding.kind, finding.stage) == ("out-of-bounds-pointer", stage)

    def test_a_portable_replay_reports_them_too(self, scene):
        trace = scene.pipeline(comp=COPY).run(0, "out").trace()
        finished = cli("replay", "--portable", trace, **as_gpu("no-vertex-stores"))
        assert (finished.returncode, "the device read from address 0x0" in finished.stderr) == (1, True)
