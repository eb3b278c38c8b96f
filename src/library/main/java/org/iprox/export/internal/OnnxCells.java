package org.iprox.export.internal;

import static java.util.Objects.requireNonNull;
import static org.iprox.plan.internal.SequenceOp.Recur.CANDIDATE;
import static org.iprox.plan.internal.SequenceOp.Recur.FORGET;
import static org.iprox.plan.internal.SequenceOp.Recur.INPUT;
import static org.iprox.plan.internal.SequenceOp.Recur.OUTPUT;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;
import org.jspecify.annotations.Nullable;

/**
 * Writes recurrent layers: as ONNX's own where it has their activations, and else as a scan over
 * the steps.
 */
final class OnnxCells {

  private final OnnxGraph graph;
  private final Vec x;
  private final SequenceOp.Recur op;

  OnnxCells(OnnxGraph graph, Vec x, SequenceOp.Recur op) {
    this.graph = graph;
    this.x = x;
    this.op = op;
  }

  /** The input and the mask, if any, are by sample, channel and step. */
  String write(String input, @Nullable String mask) {
    String steps = graph.transposed(input, 2, 0, 1);
    List<Op.Activate> sigmoid = List.of(new Op.Activate(Op.Activate.Kind.SIGMOID, 0, 0));
    Map<List<Op.Activate>, String> known =
        Map.of(sigmoid, "Sigmoid", List.of(new Op.Activate(Op.Activate.Kind.TANH, 0, 0)), "Tanh");
    String activation = known.get(op.activation());
    boolean own =
        mask == null && activation != null && (op.gates() == 1 || op.gating().equals(sigmoid));
    return graph.transposed(
        own
            ? operator(steps, requireNonNull(activation))
            : scan(steps, mask == null ? null : graph.transposed(mask, 2, 0, 1)),
        1,
        2,
        0);
  }

  private int row(int index) {
    return op.gates() == 1
        ? index
        : SequenceOp.Recur.ONNX_ORDER.get(index / op.nOut()) * op.nOut() + index % op.nOut();
  }

  private String matrix(int offset, int columns) {
    return graph.floats(
        i -> x.get(offset + row(i / columns) * columns + i % columns),
        1,
        (long) op.gates() * op.nOut(),
        columns);
  }

  private String operator(String steps, String activation) {
    int rows = op.gates() * op.nOut();
    List<String> inputs =
        new ArrayList<>(
            List.of(
                steps,
                matrix(op.weights(), op.nIn()),
                matrix(op.recurrent(), op.nOut()),
                graph.floats(i -> i < rows ? x.get(op.bias() + row(i)) : 0, 1, 2L * rows)));
    if (op.kind() == SequenceOp.Recur.Kind.PEEPHOLES) {
      inputs.addAll(
          List.of(
              "",
              "",
              "",
              graph.floats(
                  i ->
                      x.get(
                          op.peephole(SequenceOp.Recur.ONNX_ORDER.get(i / op.nOut()))
                              + i % op.nOut()),
                  1,
                  3L * op.nOut())));
    }
    String result =
        graph.node(
            op.gates() == 1 ? "RNN" : "LSTM",
            Map.of(
                "hidden_size",
                op.nOut(),
                "direction",
                op.reversed() ? "reverse" : "forward",
                "activations",
                op.gates() == 1 ? List.of(activation) : List.of("Sigmoid", activation, activation)),
            inputs.toArray(String[]::new));
    return graph.node("Squeeze", result, graph.longs(1));
  }

  private String times(String rows, int offset, int columns) {
    int outputs = op.gates() * op.nOut();
    return graph.node(
        "MatMul",
        rows,
        graph.floats(i -> x.get(offset + i % outputs * columns + i / outputs), columns, outputs));
  }

  private String scan(String steps, @Nullable String mask) {
    String sums =
        graph.node(
            "Add",
            times(steps, op.weights(), op.nIn()),
            graph.floats(i -> x.get(op.bias() + i), (long) op.gates() * op.nOut()));
    String samples = graph.node("Gather", graph.node("Shape", steps), graph.longs(1));
    String zeros =
        graph.node(
            "Expand",
            graph.scalar(0),
            graph.node("Concat", Map.of("axis", 0), samples, graph.longs(op.nOut())));
    return graph.scan(
        List.of(zeros, zeros),
        mask == null ? List.of(sums) : List.of(sums, mask),
        op.reversed(),
        this::step);
  }

  /**
   * Takes the output, the memory, the input's share of the gates and perhaps the mask. Gives the
   * first two anew.
   */
  private List<String> step(List<String> given) {
    String sums = graph.node("Add", given.get(2), times(given.get(0), op.recurrent(), op.nOut()));
    String memory = given.get(1);
    String output = gate(sums, CANDIDATE, memory);
    if (op.gates() > 1) {
      memory =
          graph.node(
              "Add",
              graph.node("Mul", memory, gate(sums, FORGET, memory)),
              graph.node("Mul", output, gate(sums, INPUT, memory)));
      output = graph.node("Mul", activated(op.activation(), memory), gate(sums, OUTPUT, memory));
    }
    return Stream.of(output, memory)
        .map(value -> given.size() > 3 ? graph.node("Mul", value, given.get(3)) : value)
        .toList();
  }

  private String gate(String sums, int gate, String memory) {
    String sum = graph.slice(sums, 1, (long) gate * op.nOut(), (gate + 1L) * op.nOut());
    if (gate != CANDIDATE && op.kind() == SequenceOp.Recur.Kind.PEEPHOLES) {
      sum =
          graph.node(
              "Add",
              sum,
              graph.node(
                  "Mul", memory, graph.floats(i -> x.get(op.peephole(gate) + i), op.nOut())));
    }
    return activated(gate == CANDIDATE ? op.activation() : op.gating(), sum);
  }

  private String activated(List<Op.Activate> functions, String input) {
    String value = input;
    for (Op.Activate function : functions) {
      value = graph.activated(function, value);
    }
    return value;
  }
}
