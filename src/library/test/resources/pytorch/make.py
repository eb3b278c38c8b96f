"""Writes the ONNX files of this folder, with both of PyTorch's exporters. Their weights are random."""

import torch
from torch import nn
from torch.nn import functional


class Normalize(nn.Module):
    def forward(self, x):
        return (x - torch.tensor([0.4, 0.5, 0.3]).view(1, 3, 1, 1)) / torch.tensor([0.2, 0.3, 0.25]).view(1, 3, 1, 1)


class Gate(nn.Module):
    def __init__(self, channels):
        super().__init__()
        self.gate = nn.Sequential(nn.AdaptiveAvgPool2d(1), nn.Conv2d(channels, 4, 1), nn.ReLU(),
                                  nn.Conv2d(4, channels, 1), nn.Hardsigmoid())

    def forward(self, x):
        return x + x * self.gate(x)


class View(nn.Module):
    def forward(self, x):
        return x.view(x.size(0), -1)


class UNet(nn.Module):
    def __init__(self, up):
        super().__init__()
        self.first = nn.Sequential(nn.Conv2d(3, 4, 3, padding=1), nn.PReLU(4))
        self.inner = nn.Sequential(nn.MaxPool2d(2), nn.Conv2d(4, 6, 3, padding=1), nn.ReLU(), up)
        self.last = nn.Conv2d(10, 2, 1)

    def forward(self, x):
        skip = self.first(x)
        up = self.inner(skip)
        up = functional.pad(up, [0, skip.size(3) - up.size(3), 0, skip.size(2) - up.size(2)])
        return self.last(torch.cat([skip, up], 1)).softmax(1)


class Text(nn.Module):
    def __init__(self, directions, layers, summary):
        super().__init__()
        self.words = nn.Embedding(20, 5)
        self.cells = nn.LSTM(5, 4, layers, batch_first=True, bidirectional=directions == 2)
        self.last = nn.Linear(4 * directions, 3)
        self.summary = summary

    def forward(self, x):
        steps, (hidden, _) = self.cells(self.words(x))
        return self.last(self.summary(steps, hidden))


def mobile():
    return nn.Sequential(
        Normalize(), nn.ZeroPad2d((0, 1, 0, 1)), nn.Conv2d(3, 8, 3, 2), nn.Hardswish(),
        nn.Conv2d(8, 8, 3, padding=1, groups=8), nn.SiLU(), Gate(8),
        nn.Conv2d(8, 6, 3, padding=2, dilation=2, groups=2), nn.ReLU6(), nn.MaxPool2d(3, 2, ceil_mode=True),
        nn.BatchNorm2d(6), nn.AvgPool2d(2, 1, 1), nn.Hardtanh(-0.5, 2), View(), nn.Dropout(), nn.Linear(150, 5),
        nn.ELU(), nn.Linear(5, 3), nn.LogSoftmax(1))


def export(name, model, example, **settings):
    for layer in model.modules():
        if isinstance(layer, nn.BatchNorm2d):
            layer.running_mean.normal_(0, 0.1)
            layer.running_var.uniform_(0.01, 0.1)
    program = torch.onnx.export(model.eval(), (example,), None if settings["dynamo"] else name + ".onnx", **settings)
    if settings["dynamo"]:
        # These notes name the files of the machine that exports.
        for part in [program.model, program.model.graph, *program.model.graph]:
            part.metadata_props.clear()
        program.save(name + ".onnx", external_data=True)


torch.manual_seed(1)
images = torch.randn(2, 3, 16, 16)
words = torch.randint(0, 20, (2, 4))
open_sizes = {"dynamo": False, "input_names": ["x"], "dynamic_axes": {"x": {0: "batch", 1: "steps"}}}
export("mobile", mobile(), images, dynamo=True)
export("mobile-opset-9", mobile(), images[:1], dynamo=False, opset_version=9)
export("unet-transposed", UNet(nn.ConvTranspose2d(6, 6, 2, 2)), torch.randn(2, 3, 9, 9), dynamo=False, opset_version=11)
export("unet-nearest", UNet(nn.Upsample(scale_factor=2)), images, dynamo=True)
export("unet-bilinear", UNet(nn.Upsample(scale_factor=2, mode="bilinear", align_corners=True)), images, dynamo=True)
export("lstm-last", Text(1, 2, lambda steps, hidden: steps[:, -1]), words, **open_sizes)
export("lstm-hidden", Text(2, 2, lambda steps, hidden: torch.cat([hidden[-2], hidden[-1]], 1)), words, **open_sizes)
export("lstm-each-step", Text(2, 1, lambda steps, hidden: steps), words, dynamo=False)
export("lstm-unrolled", Text(2, 1, lambda steps, hidden: steps.mean(1)), words, dynamo=True)
