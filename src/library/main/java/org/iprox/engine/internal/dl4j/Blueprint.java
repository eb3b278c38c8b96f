package org.iprox.engine.internal.dl4j;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.ObjectInputStream;
import java.io.ObjectOutputStream;
import java.io.ObjectStreamClass;
import java.io.OutputStream;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.deeplearning4j.nn.conf.ComputationGraphConfiguration;
import org.deeplearning4j.nn.conf.InputPreProcessor;
import org.deeplearning4j.nn.conf.MultiLayerConfiguration;
import org.deeplearning4j.nn.conf.NeuralNetConfiguration;
import org.deeplearning4j.nn.conf.dropout.IDropout;
import org.deeplearning4j.nn.conf.graph.GraphVertex;
import org.deeplearning4j.nn.conf.layers.BaseLayer;
import org.deeplearning4j.nn.conf.layers.Layer;
import org.deeplearning4j.nn.conf.layers.variational.ReconstructionDistribution;
import org.deeplearning4j.nn.conf.weightnoise.IWeightNoise;
import org.deeplearning4j.nn.weights.IWeightInit;
import org.deeplearning4j.nn.weights.embeddings.WeightInitEmbedding;
import org.iprox.internal.Network;
import org.jspecify.annotations.Nullable;
import org.nd4j.linalg.activations.IActivation;
import org.nd4j.linalg.api.ndarray.INDArray;
import org.nd4j.linalg.learning.config.IUpdater;
import org.nd4j.linalg.learning.config.NoOp;
import org.nd4j.linalg.learning.regularization.Regularization;
import org.nd4j.linalg.lossfunctions.ILossFunction;

/**
 * Makes private copies of a network's configuration, in which DL4J keeps dropout masks and other
 * passing state. It uses Java serialization, since {@code clone} and JSON both lose fields.
 * Updaters and regularizers are the server's business, and are left out.
 */
public final class Blueprint implements Serializable {
  private static final long serialVersionUID = 1;

  /** These are copied. Whatever else they refer to, such as a captured variable, is shared. */
  private static final List<Class<?>> COPIED =
      List.of(
          MultiLayerConfiguration.class,
          ComputationGraphConfiguration.class,
          NeuralNetConfiguration.class,
          Layer.class,
          GraphVertex.class,
          InputPreProcessor.class,
          IActivation.class,
          IDropout.class,
          IWeightNoise.class,
          ILossFunction.class,
          IUpdater.class,
          ReconstructionDistribution.class);

  private final byte[] bytes;
  private final ArrayList<Object> shared = new ArrayList<>();
  private final ArrayList<Class<?>> classes = new ArrayList<>();

  /** The users' own objects among the copied ones, for their transient fields. */
  private final transient @Nullable List<Object> custom;

  private record Shared(int index) implements Serializable {}

  /** Pretrained vectors can be loaded only once, and a copy gets its weights from its original. */
  private record Unset(boolean rowMajor) implements IWeightInit {
    @Override
    public INDArray init(double fanIn, double fanOut, long[] shape, char order, INDArray view) {
      return view.reshape(rowMajor ? 'c' : order, shape);
    }
  }

  private record Absent() implements Regularization {
    @Override
    public ApplyStep applyStep() {
      return ApplyStep.BEFORE_UPDATER;
    }

    @Override
    public void apply(INDArray param, INDArray gradient, double rate, int iteration, int epoch) {}

    @Override
    public double score(INDArray param, int iteration, int epoch) {
      return 0;
    }

    @Override
    public Regularization clone() {
      return this;
    }
  }

  public Blueprint(Network original) {
    this(
        original,
        part ->
            part instanceof IUpdater
                ? new NoOp()
                : part instanceof Regularization
                    ? new Absent()
                    : part instanceof WeightInitEmbedding
                        ? new Unset(isRowMajor(original, part))
                        : part);
  }

  @SuppressWarnings("ReferenceEquality") // Equal initializers may belong to other layers.
  private static boolean isRowMajor(Network network, Object initializer) {
    return Arrays.stream(network.layers())
        .filter(Network::hasRowMajorTable)
        .map(layer -> ((BaseLayer) Network.innermost(layer.conf().getLayer())).getWeightInitFn())
        .anyMatch(own -> own == initializer);
  }

  /**
   * {@code change} sees each object of the configuration, and returns what the copies get in its
   * place.
   */
  public Blueprint(Network original, UnaryOperator<Object> change) {
    List<Object> own = new ArrayList<>();
    ByteArrayOutputStream buffer = new ByteArrayOutputStream();
    int iteration = original.iteration();
    int epoch = original.epoch();
    // Without the counts, a network's blueprints stay equal while it trains.
    original.setCounts(0, 0);
    try (ObjectOutputStream out = new Writer(buffer, own, change)) {
      out.writeObject(original.configuration());
      out.writeObject(own.toArray());
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } finally {
      original.setCounts(iteration, epoch);
    }
    bytes = buffer.toByteArray();
    custom = own;
  }

  /** Returns a network of this configuration, whose weights are yet to be set. */
  public Network build() {
    return Network.build(configuration());
  }

  public Serializable configuration() {
    try (ObjectInputStream in = new Reader()) {
      Serializable configuration = (Serializable) in.readObject();
      Object[] copies = (Object[]) in.readObject();
      for (int i = 0; custom != null && i < copies.length; i++) {
        copyTransientFields(custom.get(i), copies[i]);
      }
      return configuration;
    } catch (IOException | ReflectiveOperationException e) {
      throw new IllegalStateException("its configuration cannot be copied (" + e + ")", e);
    }
  }

  /** Whether any part is of a class that DL4J does not ship. */
  public boolean hasCustomParts() {
    return custom != null && !custom.isEmpty();
  }

  private static void copyTransientFields(Object from, Object to) throws IllegalAccessException {
    for (Class<?> type = from.getClass(); isCustom(type); type = type.getSuperclass()) {
      for (Field field : type.getDeclaredFields()) {
        if (Modifier.isTransient(field.getModifiers())
            && !Modifier.isStatic(field.getModifiers())) {
          field.setAccessible(true);
          field.set(to, field.get(from));
        }
      }
    }
  }

  /** Shows each object of the configuration to the visitor, which says whether to look inside. */
  static void visit(Network network, Predicate<Object> visitor) {
    new Blueprint(
        network,
        part -> visitor.test(part) && !(part instanceof Regularization) ? part : new Absent());
  }

  static boolean isCustom(Class<?> type) {
    return Stream.of("java.", "org.deeplearning4j.", "org.nd4j.")
        .noneMatch(type.getName()::startsWith);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    // A user's own class may hold anything, in fields that are not written.
    return other instanceof Blueprint that
        && Arrays.equals(bytes, that.bytes)
        && classes.equals(that.classes)
        && same(shared, that.shared)
        && same(custom, that.custom);
  }

  private static boolean same(@Nullable List<Object> some, @Nullable List<Object> others) {
    return some == null
        || others == null
        || (some.size() == others.size()
            && IntStream.range(0, some.size()).allMatch(i -> some.get(i) == others.get(i)));
  }

  @Override
  public int hashCode() {
    return Arrays.hashCode(bytes);
  }

  private final class Writer extends ObjectOutputStream {
    private final List<Object> own;

    private final UnaryOperator<Object> change;

    Writer(OutputStream out, List<Object> own, UnaryOperator<Object> change) throws IOException {
      super(out);
      this.change = change;
      this.own = own;
      enableReplaceObject(true);
    }

    @Override
    protected void annotateClass(Class<?> type) {
      classes.add(type);
    }

    @Override
    protected Object replaceObject(Object found) {
      Object part = change.apply(found);
      Class<?> type = part.getClass();
      if (part instanceof Absent || part instanceof Unset) {
        return part;
      }
      boolean copied = COPIED.stream().anyMatch(kind -> kind.isInstance(part));
      if (copied && isCustom(type)) {
        own.add(part);
      }
      boolean plain =
          part instanceof Serializable
              && (type.getPackageName().equals("java.lang")
                  || type.getPackageName().equals("java.util")
                  || type.getName().startsWith("org.deeplearning4j.nn.conf."));
      // A stand-in, as of an INDArray or a lambda, turns back into its object only by being read.
      boolean standIn =
          part instanceof Serializable
              && Arrays.stream(type.getDeclaredMethods())
                  .anyMatch(method -> method.getName().equals("readResolve"));
      if (copied || plain || standIn || type.isArray() || part instanceof Enum) {
        return part;
      }
      shared.add(part);
      return new Shared(shared.size() - 1);
    }
  }

  private final class Reader extends ObjectInputStream {
    Reader() throws IOException {
      super(new ByteArrayInputStream(bytes));
      enableResolveObject(true);
    }

    /** A notebook's classes cannot be found by name. */
    @Override
    protected Class<?> resolveClass(ObjectStreamClass described)
        throws IOException, ClassNotFoundException {
      Optional<Class<?>> known =
          classes.stream().filter(type -> type.getName().equals(described.getName())).findFirst();
      return known.isPresent() ? known.get() : super.resolveClass(described);
    }

    @Override
    protected Object resolveObject(Object part) {
      return part instanceof Shared reference ? shared.get(reference.index()) : part;
    }
  }
}
