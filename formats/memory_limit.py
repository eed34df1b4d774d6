"""Recognises a lack of memory, which under `ulimit -v` shows as many other failures."""

import resource

_LIMITS = {resource.RLIMIT_AS: "ulimit -v", resource.RLIMIT_DATA: "ulimit -d"}
# What Python, the dynamic linker and zstd say when they are refused memory.
_SYMPTOMS = ("can't start new thread", "failed to map segment", "Cannot allocate memory", "not enough memory")


def memory_limit() -> str | None:
    """Words for the limit that this process and its children are under, with the remedy."""
    for kind, command in _LIMITS.items():
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            return f"`{command}` limits memory to {limit >> 20:,} MiB, so try a higher limit"
    return None


def memory_remedy() -> str:
    return memory_limit() or "free some, or use a machine that has more"


def with_memory_limit(message: str) -> str:
    """For a failure that a limit may have caused."""
    limit = memory_limit()
    return f"{message.removesuffix('.')}. Memory may have run out: {limit}" if limit else message


def is_lack_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or any(symptom in str(error) for symptom in _SYMPTOMS)
