"""PyTorch's entry in `iprox bench`, which writes the network's plan and the samples.

Prints "result" and the samples a second of each repeat or, given a target, the seconds to reach it.
It first tries its settings, and prints those that won.
"""

import itertools
import json
import sys
import time

import numpy
import torch
from torch import nn


FUSES = torch.__version__ >= "2.4"
ACTIVATIONS = {
    "RELU": lambda a, b: nn.LeakyReLU(a) if a else nn.ReLU(), "TANH": lambda a, b: nn.Tanh(),
    "SIGMOID": lambda a, b: nn.Sigmoid(), "ELU": lambda a, b: nn.ELU(a), "CLIP": nn.Hardtanh,
    "SWISH": lambda a, b: nn.SiLU(), "SOFTPLUS": lambda a, b: nn.Softplus(), "MISH": lambda a, b: nn.Mish(),
    "SOFTSIGN": lambda a, b: nn.Softsign(), "LINEAR": lambda a, b: lambda x: a * x + b}


def padding(window):
    return [size // 2 for size in window["kernel"]] if window["mode"] == "SAME" else window["padding"]


class Lstm(nn.Module):
    """Takes sequences with their channels first, and carries its state from one piece to the next."""

    def __init__(self, inputs, outputs):
        super().__init__()
        self.cells = nn.LSTM(inputs, outputs)
        self.state = None

    def forward(self, sequences):
        outputs, state = self.cells(sequences.permute(2, 0, 1), self.state)
        self.state = tuple(part.detach() for part in state)
        return outputs.permute(1, 2, 0)


def layer(kind, op, sample):
    """One operation of the network's plan, given a sample of its first input."""
    window = op.get("window")
    if kind == "Recur":
        return Lstm(op["nIn"], op["nOut"])
    if kind == "Linear" and window:
        convolution = nn.Conv2d if sample.dim() == 4 else nn.Conv1d
        return convolution(op["nIn"], op["nOut"], window["kernel"], window["stride"], padding(window),
                           window["dilation"], op["groups"], op["bias"] >= 0)
    if kind == "Linear":
        return nn.Linear(op["nIn"], op["nOut"], op["bias"] >= 0)
    if kind == "Pool" and window:
        pads = padding(window)
        kernel = [min(size, side + 2 * pad) for size, side, pad in zip(window["kernel"], sample.shape[2:], pads)]
        return (nn.MaxPool2d if op["kind"] == "MAX" else nn.AvgPool2d)(kernel, window["stride"], pads)
    if kind == "Pool":
        axes = list(range(2, sample.dim()))
        return (lambda x: x.amax(axes)) if op["kind"] == "MAX" else lambda x: x.mean(axes)
    if kind == "FoldSteps" and sample.dim() == 3:
        return lambda x: x.permute(2, 0, 1).flatten(0, 1)
    if kind == "BatchNorm":
        return (nn.BatchNorm2d if sample.dim() == 4 else nn.BatchNorm1d)(sample.shape[1])
    if kind == "Activate":
        return ACTIVATIONS[op["kind"]](op["alpha"], op["beta"])
    if kind == "Drop":
        return nn.Dropout(1 - op["keep"])
    if kind == "Pad":
        return nn.ZeroPad2d((op["before"][1], op["after"][1], op["before"][0], op["after"][0]))
    if kind == "Reshape":
        return nn.Flatten() if op["flatten"] else lambda x: x.reshape(-1, *op["sample"])
    if kind == "Merge":
        return lambda *xs: torch.cat(xs, 1)
    return lambda *xs: sum(xs[1:], xs[0])


class Planned(nn.Module):
    def __init__(self, nodes, shape):
        super().__init__()
        self.steps = []
        values = [torch.zeros(2, *shape)]
        for node in nodes[1:]:
            inputs = [values[i] for i in node["inputs"]]
            step = layer(node["kind"], node["op"], inputs[0])
            self.steps.append((step, node["inputs"]))
            values.append(step(*inputs))
        self.learned = nn.ModuleList(step for step, _ in self.steps if isinstance(step, nn.Module))

    def forget(self):
        for step in self.learned:
            if isinstance(step, Lstm):
                step.state = None

    def forward(self, inputs):
        values = [inputs]
        for step, sources in self.steps:
            values.append(step(*[values[i] for i in sources]))
        return values[-1]


def read(path, shape, classes):
    width = numpy.prod(classes)
    rows = torch.from_numpy(numpy.fromfile(path, "<f4").reshape(-1, width + numpy.prod(shape)))
    return rows[:, width:].reshape(-1, *shape).contiguous(), rows[:, :width].reshape(-1, *classes).argmax(1)


def main(folder, threads, target, precision):
    with open(folder + "/task.json", encoding="utf-8") as file:
        task = json.load(file)
    (batch, *shape), classes, target = task["shape"], task["labels"][1:], float(target)
    seconds, repeats, epochs = task["seconds"], task["repeats"], task["epochs"]
    torch.set_num_threads(int(threads))
    piece = task["truncation"]
    images, labels = read(folder + "/train", shape, classes)

    def ready_batches():
        order = torch.randperm(len(labels))
        return list(zip(images[order].split(batch), labels[order].split(batch)))

    def contestant(channels_last, compiled):
        """A new model, and a function that trains it for at most so long."""
        torch.manual_seed(1)
        layout = torch.channels_last if channels_last else torch.preserve_format
        model = Planned(task["nodes"], shape).to(memory_format=layout) if channels_last else Planned(task["nodes"], shape)
        forward = torch.compile(model) if compiled else model
        step = {"lr": task["rate"], **({"fused": True} if FUSES else {})}
        optimizer = (torch.optim.Adam(model.parameters(), **step) if task["adam"]
                     else torch.optim.SGD(model.parameters(), momentum=0.9, **step))

        def train(batches, limit):
            model.train()
            start, samples = time.perf_counter(), 0
            for inputs, targets in batches:
                model.forget()
                for part, wanted in zip(inputs.split(piece, 2), targets.split(piece, 1)) if piece else [(inputs, targets)]:
                    optimizer.zero_grad(set_to_none=True)
                    with torch.autocast("cpu", torch.bfloat16, precision == "BFLOAT16"):
                        loss = nn.functional.cross_entropy(forward(part.to(memory_format=layout)), wanted)
                    loss.backward()
                    optimizer.step()
                samples += len(targets)
                if time.perf_counter() - start > limit:
                    break
            return samples, time.perf_counter() - start

        return model, train

    def speed(settings):
        try:
            train = contestant(*settings)[1]
            train(batches[:2], float("inf"))
            return numpy.divide(*train(batches, seconds / 2))
        except RuntimeError:  # Compiling needs a C++ compiler.
            return 0

    batches = ready_batches() * 1000
    best = max(itertools.product({False, len(shape) == 3}, {False, FUSES and task["compile"]}), key=speed)
    print("settings version", torch.__version__, "with channels", "last," if best[0] else "first,",
          "a fused optimizer," if FUSES else "a plain optimizer,",
          "and compiled" if best[1] else "and not compiled" if task["compile"] else "and torch.compile left untried")
    model, train = contestant(*best)

    if target:
        test_images, test_labels = read(folder + "/test", shape, classes)
        total = 0
        for _ in range(int(epochs)):
            total += train(ready_batches(), float("inf"))[1]
            model.eval()
            with torch.no_grad():
                predicted = torch.cat([model.forget() or model(part).argmax(1) for part in test_images.split(batch)])
            if (predicted == test_labels).float().mean() >= target:
                print("result", total)
                return
        print("the target was not reached in", epochs, "epochs")
        return
    train(batches, seconds)
    for _ in range(int(repeats)):
        samples, elapsed = train(batches, seconds)
        print("result", samples / elapsed)


if __name__ == "__main__":
    main(*sys.argv[1:])
