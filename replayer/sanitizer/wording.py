"""Makes a finding of a bad access, in words that lead to the line at fault."""

from dataclasses import replace

from ...analysis.addresses import byte_count
from ...analysis.objects import label
from ...analysis.sanitized import AccessFinding
from ...analysis.spirv.lines import SourcePlace
from ...analysis.spirv.stages import stage_of
from ...analysis.surroundings import NameOf, Work
from .samples import Sample, Site
from .verdicts import Verdict

_CANDIDATES_NAMED = 3
_HOW_TO_GET_LINES = "compile it with -g (glslang, slangc) or -Zi (dxc) to get the source line"


def _what_happened(sample: Sample, verdict: Verdict) -> str:
    site = Site(*sample.site)
    where = f"at {sample.address:#x}, {verdict.whereabouts}"
    if not site.size:
        return f"{'the shader' if sample.shader else 'an instance'} names no living acceleration structure {where}"
    if not sample.shader:
        return f"read of instances or of a shader binding table {where}"
    return f"{'write' if site.is_write else 'read'} of {byte_count(site.size)} {where}"


def _where_in_source(place: SourcePlace) -> str:
    if place.file is None:
        return f"at instruction {place.instruction} of function {place.function}; {_HOW_TO_GET_LINES}"
    return f"at {place.file}:{place.line}" + (f": {place.text}" if place.text else f", in function {place.function}")


def _which_work(candidates: list[Work], name_of: NameOf) -> list[str]:
    if len(candidates) < 2:
        return [f"by {work.describe(name_of)}" for work in candidates]
    named = "; ".join(work.describe(name_of) for work in candidates[:_CANDIDATES_NAMED])
    return [f"by one of {len(candidates):,} commands that use this shader, such as {named}"]


def with_sentences(finding: AccessFinding, *more: str) -> AccessFinding:
    sentences = (*finding.sentences, *more)
    return replace(finding, sentences=sentences, message="; ".join(sentences))


def finding_of(sample: Sample, verdict: Verdict, submit: int, candidates: list[Work], name_of: NameOf) -> AccessFinding:
    site = Site(*sample.site)
    place = SourcePlace(*sample.place)
    work = candidates[0] if len(candidates) == 1 else None
    finding = AccessFinding(
        verdict.kind,
        submit,
        "",
        verdict.buffer_id,
        sample.address,
        access="write" if site.is_write else "read",
        size=site.size,
        work=work.call if work else None,
        labels=work.labels if work else (),
        pipeline=work.pipeline if work else None,
        sentences=(_what_happened(sample, verdict),),
    )
    if sample.shader:
        model, *numbers = sample.identity
        stage = stage_of(model)
        invocation = stage.invocation(numbers)
        finding = replace(finding, shader=sample.shader, stage=stage.name, invocation=invocation, **place._asdict())
        shader = label(f"{stage.name} shader", sample.shader, name_of(sample.shader), is_name_shared=True)
        finding = with_sentences(finding, _where_in_source(place), f"in {shader}, {stage.describe(invocation)}")
    return with_sentences(finding, *_which_work(candidates, name_of))
