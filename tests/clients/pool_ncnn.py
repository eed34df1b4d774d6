"""Runs a small network with ncnn on Vulkan."""

import ncnn
import numpy as np

NETWORK = """7767517
3 3
Input input 0 1 input
ReLU rectify 1 1 input rectified
Pooling pool 1 1 rectified output 0=0 1=2 2=2
"""

values = np.arange(4 * 8 * 8, dtype=np.float32).reshape(4, 8, 8) - 100
assert ncnn.get_gpu_count() > 0
with ncnn.Net() as net:
    net.opt.use_vulkan_compute = True
    net.set_vulkan_device(0)
    net.load_param_mem(NETWORK)
    net.load_model(ncnn.DataReaderFromEmpty())
    with net.create_extractor() as extractor:
        extractor.input("input", ncnn.Mat(values))
        pooled = np.array(extractor.extract("output")[1])
assert np.array_equal(pooled, np.maximum(values, 0)[:, 1::2, 1::2])
print(pooled.sum())
