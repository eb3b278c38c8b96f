"""Quantises a model to 8 bits for `iprox bench`, as ONNX Runtime's manual advises for its kind.

It is calibrated on random input, so the result is good for timing alone.
"""

import sys

import numpy
import onnx
from onnxruntime import quantization


class RandomInput(quantization.CalibrationDataReader):
    def __init__(self, graph):
        shape = [max(1, axis.dim_value) for axis in graph.input[0].type.tensor_type.shape.dim]
        self.left = iter([{graph.input[0].name: numpy.random.rand(*shape).astype("float32")} for _ in range(2)])

    def get_next(self):
        return next(self.left, None)


def main(source, target):
    quantization.quant_pre_process(source, target, skip_symbolic_shape=True)
    model = onnx.load(target)
    if any(node.op_type == "Conv" for node in model.graph.node) and all(node.op_type != "LSTM" for node in model.graph.node):
        quantization.quantize_static(model, target, RandomInput(model.graph), quantization.QuantFormat.QOperator,
                                     activation_type=quantization.QuantType.QUInt8)
    else:
        quantization.quantize_dynamic(model, target, op_types_to_quantize=["LSTM", "MatMul", "Gemm"])


if __name__ == "__main__":
    main(*sys.argv[1:])
