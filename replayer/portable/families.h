// Folds queue families onto the one that can do everything.
#pragma once
#include "portable.h"

void watch_families(void);
// Changes the families that a decoded struct names.
void fold_families(const Call *call, const Type *type, void *value);
Stop get_folded_queue(Call *call);
Stop create_folded_pool(Call *call);
