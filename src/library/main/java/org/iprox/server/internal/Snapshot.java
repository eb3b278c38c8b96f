package org.iprox.server.internal;

import java.io.DataInput;
import java.io.DataOutput;
import java.io.IOException;
import java.io.Serializable;
import java.util.BitSet;
import org.iprox.internal.Vec;

/** A copy of the weights that workers share, with the server's counts at the time of the copy. */
public final class Snapshot implements Serializable {
  private static final long serialVersionUID = 1;

  public final Vec weights;
  public int version;
  public int epoch;

  // What Snapshots knows of it.
  final BitSet copied = new BitSet();
  int users;
  double ahead;
  long generation = -1;

  public Snapshot(Vec weights) {
    this.weights = weights;
  }

  public void write(DataOutput out) throws IOException {
    out.writeInt(version);
    out.writeInt(epoch);
    weights.write(out);
  }

  public Snapshot read(DataInput in) throws IOException {
    version = in.readInt();
    epoch = in.readInt();
    weights.read(in);
    return this;
  }
}
