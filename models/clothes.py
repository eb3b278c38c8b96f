"""Trains the small residual network of the fifth notebook on the bundled sample, and writes clothes.onnx."""

import gzip
from pathlib import Path

import numpy
import torch
from torch import nn

HERE = Path(__file__).parent


def read(name, header):
    content = gzip.decompress((HERE.parent / "datasets/fashion-mnist-sample" / name).read_bytes())
    return torch.tensor(numpy.frombuffer(content, "uint8", offset=header))


def convolution(inputs, outputs, stride=1):
    return nn.Sequential(nn.Conv2d(inputs, outputs, 3, stride, 1, bias=False), nn.BatchNorm2d(outputs), nn.ReLU())


class Residual(nn.Sequential):
    def forward(self, images):
        return images + super().forward(images)


torch.manual_seed(1)
images = read("train-images-idx3-ubyte.gz", 16).reshape(-1, 1, 28, 28) / 255
labels = read("train-labels-idx1-ubyte.gz", 8).long()
model = nn.Sequential(convolution(1, 16, 2), convolution(16, 32, 2), Residual(convolution(32, 32)),
                      nn.Flatten(), nn.Linear(32 * 7 * 7, 10))
optimizer = torch.optim.Adam(model.parameters(), 2e-3)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 8)
for _ in range(8):
    for batch in torch.randperm(len(labels)).split(40):
        optimizer.zero_grad()
        nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        optimizer.step()
    schedule.step()

test = read("t10k-images-idx3-ubyte.gz", 16).reshape(-1, 1, 28, 28) / 255
print("Test accuracy:", (model.eval()(test).argmax(1) == read("t10k-labels-idx1-ubyte.gz", 8)).float().mean().item())
torch.onnx.export(model, (images[:1],), HERE / "clothes.onnx", dynamo=False)
