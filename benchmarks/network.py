"""The shipped networks in deadzone's kernels and in ONNX Runtime, on one 720p plane. Prints a Markdown table.

It needs the `train` extra. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES choose other instructions for deadzone.
"""

import logging
import tempfile
import time
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper
from onnxruntime import quantization

from deadzone.kernels.buffers import BufferPool
from deadzone.kernels.nn.dot import CHOSEN
from deadzone.kernels.nn.winograd import plain_weights
from deadzone.postproc.networks.network import shipped_network

from .tables import table

FEATURES = np.random.default_rng(0).normal(128, 12, (15, 360, 640, 4)).round().astype(np.uint8)
NAMES = "tiny-h264", "small-h264", "restore-small", "restore-large"


def as_onnx(network, floats):
    """The network's convolutions in float32. The gated sum after them is left out, which favours ONNX Runtime."""
    nodes, constants, gains = [], [], {0: np.ones(floats.shape[1], np.float32)}
    for number, (_, output, source, skip, convolution) in enumerate(network.layers[1:-1], 1):
        weights, scale, bias, gains[number] = convolution
        weights = plain_weights(weights).astype(np.float32) if convolution.is_tiled else weights
        real = (weights * gains[source.layer] * scale[:, None, None, None]).transpose(0, 3, 1, 2)
        constants += [numpy_helper.from_array(real, f"w{number}"), numpy_helper.from_array(bias, f"b{number}")]
        name = f"c{number}" if skip or not output.zero else f"x{number}"
        inputs = [f"x{source.layer}", f"w{number}", f"b{number}"]
        nodes.append(helper.make_node("Conv", inputs, [name], pads=[weights.shape[1] // 2] * 4))
        if skip:
            nodes.append(helper.make_node("Add", [name, f"x{skip.layer}"], [f"x{number}"]))
        elif not output.zero:
            nodes.append(helper.make_node("Relu", [name], [f"x{number}"]))
    first = helper.make_tensor_value_info("x0", onnx.TensorProto.FLOAT, floats.shape)
    last = helper.make_tensor_value_info(nodes[-1].output[0], onnx.TensorProto.FLOAT, None)
    graph = helper.make_graph(nodes, "network", [first], [last], constants)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9)


class OneInput(quantization.CalibrationDataReader):
    def __init__(self, floats):
        self._inputs = iter([{"x0": floats}])

    def get_next(self):
        return next(self._inputs, None)


def fastest(work):
    def seconds():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(seconds() for _ in range(5))


def in_onnx_runtime(path, floats):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    return fastest(lambda: session.run(None, {"x0": floats}))


def row(name, folder):
    network, buffers = shipped_network(name), BufferPool()
    features = FEATURES[: network.groups]
    floats = features.transpose(0, 3, 1, 2).reshape(1, -1, 360, 640).astype(np.float32) - 128
    onnx.save(as_onnx(network, floats), folder / "float.onnx")
    quantization.quantize_static(
        folder / "float.onnx",
        folder / "int8.onnx",
        OneInput(floats),
        per_channel=True,
        activation_type=quantization.QuantType.QUInt8,
    )
    times = [
        fastest(lambda: network(buffers, features)),
        *(in_onnx_runtime(folder / f"{n}.onnx", floats) for n in ("int8", "float")),
    ]
    return [f"{network.cost / 4:,.0f}", *(f"{1000 * each:.0f} ms" for each in times)]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    heading = ["Network", "Multiply-adds a sample", f"deadzone, {CHOSEN.name}", "ONNX Runtime, int8", "float32"]
    with tempfile.TemporaryDirectory() as folder:
        table(heading, ((f"`{name}`", row(name, Path(folder))) for name in NAMES))
