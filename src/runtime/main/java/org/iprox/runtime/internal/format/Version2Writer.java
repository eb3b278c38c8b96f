package org.iprox.runtime.internal.format;

import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import org.iprox.kernel.internal.Nonzeros;
import org.iprox.kernel.internal.Varints;
import org.iprox.plan.internal.ChannelOp;
import org.iprox.plan.internal.Column;
import org.iprox.plan.internal.NumberedColumns;
import org.iprox.plan.internal.Op;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.SequenceOp;
import org.iprox.plan.internal.ShapeOp;
import org.iprox.plan.internal.StepOp;
import org.iprox.plan.internal.Window;
import org.iprox.runtime.internal.Answers;
import org.iprox.runtime.internal.Scaling;
import org.iprox.runtime.internal.Signature;
import org.iprox.runtime.internal.StoredModel;
import org.jspecify.annotations.Nullable;

/** Writes a model's content, field by field as the schema lists them. */
final class Version2Writer implements Op.Visitor<ByteArrayOutputStream> {
  private final ByteArrayOutputStream out = new ByteArrayOutputStream();

  ByteArrayOutputStream write(StoredModel model) {
    Signature signature = model.signature();
    Answers answers = signature.answers();
    fields(signature.shown(), signature.bgr(), signature.inputs(), signature.outputs());
    if (signature.columns() instanceof NumberedColumns numbered) {
      fields(true, numbered.first(), numbered.size());
    } else {
      fields(false, signature.columns());
    }
    fields(
        signature.sparse(),
        answers.kind(),
        answers.classes(),
        answers.loss().kind(),
        answers.loss().clip(),
        answers.loss().weights(),
        signature.notes());
    fields(model.plan().nodes(), model.plan().inputs(), model.plan().outputs());
    model.tensors().forEach(tensors -> fields(tensors.matrices(), tensors.vectors()));
    return out;
  }

  private ByteArrayOutputStream fields(@Nullable Object... values) {
    for (Object value : values) {
      field(value);
    }
    return out;
  }

  private void field(@Nullable Object value) {
    if (value == null || value instanceof Boolean) {
      out.write(Boolean.TRUE.equals(value) ? 1 : 0);
    } else if (value instanceof Float real) {
      out.writeBytes(ByteBuffer.allocate(Float.BYTES).putFloat(real).array());
    } else if (value instanceof Double real) {
      out.writeBytes(ByteBuffer.allocate(Double.BYTES).putDouble(real).array());
    } else if (value instanceof Number whole) {
      Varints.write(whole.longValue() << 1 ^ whole.longValue() >> 63, out);
    } else if (value instanceof byte[] bytes) {
      fields(bytes.length).writeBytes(bytes);
    } else if (value instanceof float[] floats) {
      ByteBuffer bytes = ByteBuffer.allocate(Math.multiplyExact(floats.length, Float.BYTES));
      bytes.asFloatBuffer().put(floats);
      fields(floats.length).writeBytes(bytes.array());
    } else if (value instanceof double[] reals) {
      field(reals.length);
      Arrays.stream(reals).forEach(this::field);
    } else if (value instanceof List<?> list) {
      field(list.size());
      list.forEach(this::field);
    } else {
      group(value);
    }
  }

  private void group(Object value) {
    if (value instanceof Scaling scaling) {
      fields(scaling.means(), scaling.divisors(), scaling.channelsLast());
    } else if (value instanceof Column column) {
      fields(column.name(), column.position(), column.categories(), column.fills());
      fields(column.mark() == null ? new Object[] {false} : new Object[] {true, column.mark()});
    } else if (value instanceof Plan.Node node) {
      fields(node.site().name(), node.site().preprocessor());
      node.op().accept(this);
      field(node.inputs());
    } else if (value instanceof Plan.Shape shape) {
      fields(shape.sizes(), shape.open());
    } else if (value instanceof Nonzeros matrix) {
      fields(matrix.rows(), matrix.columns(), matrix.places(), matrix.values());
    } else if (value instanceof Window window) {
      fields(
          true,
          window.kernel(),
          window.stride(),
          window.padding(),
          window.dilation(),
          window.mode());
    } else if (value instanceof Op.Activate function) {
      fields(function.kind(), function.alpha(), function.beta());
    } else {
      field(
          (value instanceof Enum<?> constant ? constant.name() : (String) value)
              .getBytes(StandardCharsets.UTF_8));
    }
  }

  @Override
  public ByteArrayOutputStream batchNorm(ChannelOp.BatchNorm op) {
    throw new IllegalStateException("a stored model has a scale in its place");
  }

  @Override
  public ByteArrayOutputStream input(Op.Input op) {
    return fields("input", op.index());
  }

  @Override
  public ByteArrayOutputStream require(Op.Require op) {
    return fields("require", op.rank(), op.unmasked());
  }

  @Override
  public ByteArrayOutputStream activate(Op.Activate op) {
    return fields("activate", op);
  }

  @Override
  public ByteArrayOutputStream linear(Op.Linear op) {
    return fields("linear", op.window(), op.nIn(), op.nOut(), op.transposed(), op.isDepthwise());
  }

  @Override
  public ByteArrayOutputStream pool(Op.Pool op) {
    return fields("pool", op.window(), op.kind(), op.countsPadding(), op.keepsAxes());
  }

  @Override
  public ByteArrayOutputStream softmax(Op.Softmax op) {
    return fields("softmax", op.log());
  }

  @Override
  public ByteArrayOutputStream combine(Op.Combine op) {
    return fields("combine", op.kind());
  }

  @Override
  public ByteArrayOutputStream layerNorm(ChannelOp.LayerNorm op) {
    return fields("layerNorm", op.channels());
  }

  @Override
  public ByteArrayOutputStream responseNorm(ChannelOp.ResponseNorm op) {
    return fields("responseNorm", op.neighbours(), op.k(), op.alpha(), op.beta());
  }

  @Override
  public ByteArrayOutputStream scale(ChannelOp.Scale op) {
    return fields("scale", op.channels());
  }

  @Override
  public ByteArrayOutputStream prelu(ChannelOp.PRelu op) {
    return fields("prelu", op.sizes());
  }

  @Override
  public ByteArrayOutputStream merge(ShapeOp.Merge op) {
    return fields("merge");
  }

  @Override
  public ByteArrayOutputStream pad(ShapeOp.Pad op) {
    return fields("pad", op.before(), op.after());
  }

  @Override
  public ByteArrayOutputStream crop(ShapeOp.Crop op) {
    return fields("crop", op.axis(), op.first(), op.end());
  }

  @Override
  public ByteArrayOutputStream upsample(ShapeOp.Upsample op) {
    return fields("upsample", op.factors());
  }

  @Override
  public ByteArrayOutputStream reshape(ShapeOp.Reshape op) {
    return fields("reshape", op.sample(), op.flatten());
  }

  @Override
  public ByteArrayOutputStream moveChannels(ShapeOp.MoveChannels op) {
    return fields("moveChannels", op.toEnd());
  }

  @Override
  public ByteArrayOutputStream embed(SequenceOp.Embed op) {
    return fields("embed", op.nIn(), op.nOut(), op.sequence());
  }

  @Override
  public ByteArrayOutputStream applyMask(SequenceOp.ApplyMask op) {
    return fields("applyMask");
  }

  @Override
  public ByteArrayOutputStream maskZero(SequenceOp.MaskZero op) {
    return fields("maskZero", op.value());
  }

  @Override
  public ByteArrayOutputStream dropMask(SequenceOp.DropMask op) {
    return fields("dropMask");
  }

  @Override
  public ByteArrayOutputStream recur(SequenceOp.Recur op) {
    return fields(
        "recur",
        op.kind(),
        op.nIn(),
        op.nOut(),
        op.activation(),
        op.gating(),
        op.reversed(),
        op.masked());
  }

  @Override
  public ByteArrayOutputStream lastStep(SequenceOp.LastStep op) {
    return fields("lastStep", op.reversed());
  }

  @Override
  public ByteArrayOutputStream repeat(SequenceOp.Repeat op) {
    return fields("repeat");
  }

  @Override
  public ByteArrayOutputStream queries(SequenceOp.Queries op) {
    return fields("queries", op.channels(), op.steps());
  }

  @Override
  public ByteArrayOutputStream attend(SequenceOp.Attend op) {
    return fields("attend", op.heads(), op.size());
  }

  @Override
  public ByteArrayOutputStream view(ShapeOp.View op) {
    return fields("view", op.sample(), op.usual());
  }

  @Override
  public ByteArrayOutputStream permute(ShapeOp.Permute op) {
    return fields("permute", op.axes());
  }

  @Override
  public ByteArrayOutputStream foldSteps(StepOp.FoldSteps op) {
    return fields("foldSteps");
  }

  @Override
  public ByteArrayOutputStream unfoldSteps(StepOp.UnfoldSteps op) {
    return fields("unfoldSteps");
  }

  @Override
  public ByteArrayOutputStream reverse(StepOp.Reverse op) {
    return fields("reverse", op.heedsMask());
  }
}
