// Ends each process that runs in the mode that BROKEN_MODE names, "capture" or "replay", with the signal BROKEN_BY.
#include <signal.h>
#include <stdlib.h>
#include <string.h>

__attribute__((constructor)) static void break_in_mode(void) {
    const char *mode = getenv("BDATRACE_ADDRESS_MODE");
    if (mode && strstr(mode, getenv("BROKEN_MODE")))
        raise(atoi(getenv("BROKEN_BY")));
}
