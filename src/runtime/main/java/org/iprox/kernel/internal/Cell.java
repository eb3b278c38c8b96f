package org.iprox.kernel.internal;

import static org.iprox.plan.internal.SequenceOp.Recur.CANDIDATE;
import static org.iprox.plan.internal.SequenceOp.Recur.FORGET;
import static org.iprox.plan.internal.SequenceOp.Recur.INPUT;
import static org.iprox.plan.internal.SequenceOp.Recur.OUTPUT;

import java.util.List;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.SequenceOp;

/**
 * One time step of a recurrent layer, for some units of some samples. All its arrays list those in
 * one order.
 */
public final class Cell {
  /** What each gate's weights have summed up, and after the step the gate's value. */
  public final float[][] gates;

  /** By gate; the candidate has none. */
  public final float[][] peepholes;

  public final float[] memory;
  public final float[] output;

  /** The memory after its activation. */
  public final float[] squashed;

  /** In training, the derivative of each gate's activation, and last that of the memory's. */
  public final float[][] slopes;

  private final SequenceOp.Recur op;
  private final Nonlinearities functions;
  private final int count;

  public Cell(SequenceOp.Recur op, int count, boolean training) {
    this.op = op;
    this.count = count;
    functions = new Nonlinearities();
    gates = new float[op.gates()][count];
    peepholes = new float[op.kind() == SequenceOp.Recur.Kind.PEEPHOLES ? gates.length : 0][count];
    slopes = new float[training ? gates.length + 1 : 0][count];
    memory = new float[count];
    output = new float[count];
    squashed = new float[count];
  }

  public void step() {
    activate(op.activation(), gates[CANDIDATE], CANDIDATE);
    if (gates.length == 1) {
      System.arraycopy(gates[CANDIDATE], 0, output, 0, count);
      return;
    }
    open(FORGET);
    open(INPUT);
    Loops.multiply(memory, gates[FORGET], count);
    Loops.addProduct(memory, gates[CANDIDATE], gates[INPUT], count);
    open(OUTPUT);
    System.arraycopy(memory, 0, squashed, 0, count);
    activate(op.activation(), squashed, gates.length);
    Loops.setProduct(output, squashed, gates[OUTPUT], count);
  }

  private void open(int gate) {
    if (peepholes.length > 0) {
      Loops.addProduct(gates[gate], memory, peepholes[gate], count);
    }
    activate(op.gating(), gates[gate], gate);
  }

  private void activate(List<Op.Activate> ops, float[] values, int index) {
    functions.apply(ops, values, slopes.length == 0 ? null : slopes[index], count);
  }

  /** As in DL4J, a masked step forgets all that went before. */
  public void mask(float[] factors) {
    Loops.multiply(output, factors, count);
    Loops.multiply(memory, factors, count);
  }
}
