#version 450
#extension GL_GOOGLE_include_directive : require
#define SAMPLER_SET 1
#define PUSHED_SET 0
#include "every_kind.glsl"
