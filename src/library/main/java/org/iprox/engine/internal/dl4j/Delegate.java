package org.iprox.engine.internal.dl4j;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.List;
import java.util.function.Supplier;
import org.deeplearning4j.nn.api.MaskState;
import org.deeplearning4j.nn.api.layers.IOutputLayer;
import org.deeplearning4j.nn.graph.ComputationGraph;
import org.deeplearning4j.nn.workspace.ArrayType;
import org.deeplearning4j.nn.workspace.LayerWorkspaceMgr;
import org.iprox.engine.internal.GradientEngine;
import org.iprox.engine.internal.batch.Examples;
import org.iprox.engine.internal.batch.NativeBatch;
import org.iprox.engine.internal.batch.Tensor;
import org.iprox.internal.HostArray;
import org.iprox.internal.Network;
import org.iprox.internal.Vec;
import org.iprox.plan.internal.Dims;
import org.iprox.plan.internal.Mask;
import org.iprox.plan.internal.Site;
import org.iprox.server.internal.Snapshot;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.api.buffer.DataType;
import org.nd4j.linalg.api.memory.MemoryWorkspace;
import org.nd4j.linalg.api.memory.conf.WorkspaceConfiguration;
import org.nd4j.linalg.api.memory.enums.AllocationPolicy;
import org.nd4j.linalg.api.memory.enums.LearningPolicy;
import org.nd4j.linalg.api.memory.enums.ResetPolicy;
import org.nd4j.linalg.api.memory.enums.SpillPolicy;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.factory.Nd4j;

/**
 * Lets DL4J compute single parts of a compiled plan. It does so on a private network, which is
 * built only if it is needed.
 */
public final class Delegate implements AutoCloseable {
  private static final WorkspaceConfiguration REUSED =
      WorkspaceConfiguration.builder()
          .initialSize(0)
          .overallocationLimit(0.05)
          .policyLearning(LearningPolicy.FIRST_LOOP)
          .policyReset(ResetPolicy.BLOCK_LEFT)
          .policySpill(SpillPolicy.REALLOCATE)
          .policyAllocation(AllocationPolicy.OVERALLOCATE)
          .build();

  private final Blueprint blueprint;
  private final LayerWorkspaceMgr memory =
      LayerWorkspaceMgr.builder()
          .defaultWorkspace("iprox-pass", REUSED)
          .with(ArrayType.RNN_FF_LOOP_WORKING_MEM, "iprox-loop", REUSED)
          .with(ArrayType.RNN_BP_LOOP_WORKING_MEM, "iprox-loop", REUSED)
          .build();
  private @Nullable Network network;
  private @Nullable NativeBatch batch;
  private int samples;

  public Delegate(Blueprint blueprint) {
    this.blueprint = blueprint;
  }

  public Network network() {
    if (network == null) {
      network = blueprint.build();
      network.gradientView();
    }
    return network;
  }

  /** Runs the work with this batch and its masks in place. */
  public <T> T with(Examples examples, Snapshot at, long seed, Supplier<T> work) {
    Network own = network();
    own.setCounts(at.version, at.epoch);
    Nd4j.getRandom().setSeed(seed | 1);
    samples = own.isGraph() ? examples.size() : examples.features().get(0).rows();
    try (NativeBatch arrays = new NativeBatch(examples, DataType.FLOAT)) {
      batch = arrays;
      own.setBatch(arrays.data());
      MemoryWorkspace pass = memory.notifyScopeEntered(ArrayType.ACTIVATIONS);
      try (pass) {
        return work.get();
      } finally {
        batch = null;
        own.clearBatch();
      }
    }
  }

  /** What one of DL4J's parts makes of its inputs' masks. */
  public @Nullable Mask maskAfter(Site site, List<@Nullable Mask> inputs) {
    INDArray[] masks =
        inputs.stream()
            .map(
                mask -> mask == null ? null : array(new Tensor(Vec.of(mask.values()), mask.dims())))
            .toArray(INDArray[]::new);
    var layer = network().layer(site.owner());
    var result =
        site.preprocessor()
            ? network()
                .preprocessor(site.owner())
                .orElseThrow()
                .feedForwardMaskArray(masks[0], MaskState.Active, samples)
            : layer != null
                ? layer.feedForwardMaskArray(masks[0], MaskState.Active, samples)
                : ((ComputationGraph) network().model())
                    .getVertex(site.owner())
                    .feedForwardMaskArrays(masks, MaskState.Active, samples);
    return result == null || result.getFirst() == null
        ? null
        : Tensor.maskAt(List.of(Tensor.copyOf(result.getFirst().castTo(DataType.FLOAT))), 0);
  }

  /** Sets a range of the parameters. */
  public void setWeights(int from, Vec weights) {
    new HostArray(network().model().params()).write(from, weights, weights.length());
  }

  public void readGradient(int from, Vec into) {
    new HostArray(network().gradientView()).read(from, into, into.length());
  }

  public Tensor forward(Site site, List<Tensor> inputs, boolean training) {
    INDArray first = array(inputs.get(0));
    if (site.preprocessor()) {
      return Tensor.copyOf(
          network().preprocessor(site.owner()).orElseThrow().preProcess(first, samples, memory));
    }
    var layer = network().layer(site.owner());
    if (layer != null) {
      layer.setInput(first, memory);
      return Tensor.copyOf(layer.activate(training, memory));
    }
    var vertex = ((ComputationGraph) network().model()).getVertex(site.owner());
    for (int i = 0; i < inputs.size(); i++) {
      vertex.setInput(i, i == 0 ? first : array(inputs.get(i)), memory);
    }
    return Tensor.copyOf(vertex.doForward(training, memory));
  }

  /** Returns each input's gradient; null for one that has none, as an embedding's indices. */
  public List<@Nullable Tensor> backward(Site site, Tensor gradient) {
    INDArray epsilon = array(gradient);
    if (site.preprocessor()) {
      return tensors(
          network().preprocessor(site.owner()).orElseThrow().backprop(epsilon, samples, memory));
    }
    var layer = network().layer(site.owner());
    if (layer != null) {
      return tensors(layer.backpropGradient(epsilon, memory).getSecond());
    }
    var vertex = ((ComputationGraph) network().model()).getVertex(site.owner());
    vertex.setEpsilon(epsilon);
    return tensors(vertex.doBackward(false, memory).getSecond());
  }

  /**
   * An output layer's summed loss, with the gradient of its input in training and else its output.
   */
  public GradientEngine.Outcome loss(Site site, int output, Tensor input, boolean training) {
    IOutputLayer layer = (IOutputLayer) requireNonNull(network().layer(site.owner()));
    layer.setInput(array(input), memory);
    layer.setLabels(requireNonNull(batch).data().getLabels(output));
    Tensor gradient =
        training ? tensors(layer.backpropGradient(null, memory).getSecond()).get(0) : null;
    double score = layer.computeScore(0, training, memory);
    layer.clearNoiseWeightParams();
    return new GradientEngine.Outcome(
        Dl4jEngine.summed(network(), score, (int) batch.data().getLabels(0).size(0)),
        training ? gradient : forward(site, List.of(input), false));
  }

  private INDArray array(Tensor tensor) {
    INDArray array =
        memory.createUninitialized(ArrayType.INPUT, DataType.FLOAT, tensor.shape(), 'c');
    HostArray.write(tensor.values(), array, 'c');
    return array;
  }

  private static List<@Nullable Tensor> tensors(@Nullable INDArray... arrays) {
    return Arrays.stream(arrays).map(array -> array == null ? null : Tensor.copyOf(array)).toList();
  }

  @Override
  public void close() {
    if (network != null) {
      Dl4jEngine.free(network);
    }
  }

  /** Tries the part on zeros. */
  public long[] shapeOf(Site site, List<long[]> inputs) {
    return forward(
            site,
            inputs.stream()
                .map(shape -> new Tensor(Vec.zeros(Dims.count(shape), false), shape))
                .toList(),
            false)
        .shape();
  }
}
