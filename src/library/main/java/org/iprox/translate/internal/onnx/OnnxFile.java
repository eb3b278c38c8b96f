package org.iprox.translate.internal.onnx;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.io.RandomAccessFile;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.LongToDoubleFunction;
import java.util.stream.Collectors;
import onnx.Onnx.ModelProto;
import onnx.Onnx.NodeProto;
import onnx.Onnx.StringStringEntryProto;
import onnx.Onnx.TensorProto;
import org.iprox.plan.internal.UnsupportedException;
import org.nd4j.shade.protobuf.InvalidProtocolBufferException;

/** An ONNX file's nodes and tensors. It believes no size before it has seen the bytes. */
final class OnnxFile {
  private static final int OLDEST_OPSET = 9;
  private static final int NEWEST_OPSET = 21;
  final ModelProto model;
  final long opset;
  private final Path file;

  OnnxFile(Path file) throws IOException {
    this.file = file;
    if (Files.size(file) > Math.min(Integer.MAX_VALUE, Runtime.getRuntime().maxMemory() / 2)) {
      throw damaged("it is too large for ONNX or for Java's heap, which -Xmx raises");
    }
    try (InputStream in = Files.newInputStream(file)) {
      model = ModelProto.parseFrom(in);
    } catch (InvalidProtocolBufferException e) {
      throw new IOException(file + ": it is cut off, or no ONNX file.", e);
    }
    opset =
        model.getOpsetImportList().stream()
            .filter(set -> isStandard(set.getDomain()))
            .mapToLong(set -> set.getVersion())
            .max()
            .orElse(0);
    if (!model.hasGraph() || model.getOpsetImportCount() == 0) {
      throw damaged("it is cut off, or no ONNX file");
    }
    if (opset != 0 && (opset < OLDEST_OPSET || opset > NEWEST_OPSET)) {
      throw new IllegalArgumentException(
          file
              + " has opset "
              + opset
              + ", and iprox reads "
              + OLDEST_OPSET
              + " to "
              + NEWEST_OPSET
              + ". Export it with one of those.");
    }
  }

  static boolean isStandard(String domain) {
    return domain.isEmpty() || domain.equals("ai.onnx");
  }

  private IOException damaged(String cause) {
    return new IOException(file + ": " + cause + ".");
  }

  Map<String, String> metadata() {
    return entries(model.getMetadataPropsList());
  }

  private static Map<String, String> entries(List<StringStringEntryProto> list) {
    return list.stream()
        .collect(
            Collectors.toMap(
                StringStringEntryProto::getKey,
                StringStringEntryProto::getValue,
                (first, last) -> last));
  }

  /** The nodes that these tensors need, each after its inputs. */
  List<NodeProto> nodesFor(List<String> tensors, Set<String> given) throws IOException {
    Map<String, NodeProto> makers = new HashMap<>();
    for (NodeProto node : model.getGraph().getNodeList()) {
      for (String name : node.getOutputList()) {
        if (!name.isEmpty() && (makers.put(name, node) != null || given.contains(name))) {
          throw damaged("it defines '" + name + "' twice");
        }
      }
    }
    Set<String> done = new HashSet<>(given);
    Set<String> begun = new HashSet<>();
    List<NodeProto> order = new ArrayList<>();
    Deque<String> path = new ArrayDeque<>(tensors);
    while (!path.isEmpty()) {
      String name = path.element();
      NodeProto maker = makers.get(name);
      if (name.isEmpty() || done.contains(name)) {
        path.pop();
        continue;
      }
      if (maker == null) {
        throw damaged("it has no tensor '" + name + "'");
      }
      begun.add(name);
      String next =
          maker.getInputList().stream()
              .filter(input -> !input.isEmpty() && !done.contains(input))
              .findFirst()
              .orElse(null);
      if (next == null) {
        order.add(maker);
        done.addAll(maker.getOutputList());
      } else if (begun.contains(next)) {
        throw damaged("its nodes form a circle through '" + next + "'");
      } else {
        path.push(next);
      }
    }
    return order;
  }

  Constant constant(TensorProto tensor) throws IOException {
    long[] dims = tensor.getDimsList().stream().mapToLong(size -> size).toArray();
    TensorProto.DataType type = TensorProto.DataType.forNumber(tensor.getDataType());
    int bytes =
        type == null
            ? 0
            : switch (type) {
              case INT8, UINT8, BOOL -> 1;
              case FLOAT, INT32 -> 4;
              case DOUBLE, INT64 -> 8;
              default -> 0;
            };
    if (type == null || bytes == 0) {
      throw new UnsupportedException(
          "has numbers of the type " + type + ". Export it in 32-bit floats");
    }
    ByteBuffer raw =
        (tensor.getDataLocation() == TensorProto.DataLocation.EXTERNAL
                ? external(tensor)
                : tensor.getRawData().asReadOnlyByteBuffer())
            .slice()
            .order(ByteOrder.LITTLE_ENDIAN);
    List<? extends Number> listed =
        switch (type) {
          case FLOAT -> tensor.getFloatDataList();
          case DOUBLE -> tensor.getDoubleDataList();
          case INT64 -> tensor.getInt64DataList();
          default -> tensor.getInt32DataList();
        };
    double count = Arrays.stream(dims).asDoubleStream().reduce(1, (one, other) -> one * other);
    double found = listed.isEmpty() ? (double) raw.remaining() / bytes : listed.size();
    if (count != found || Arrays.stream(dims).anyMatch(size -> size < 0)) {
      throw damaged(
          "the tensor '"
              + tensor.getName()
              + "' claims the shape "
              + Arrays.toString(dims)
              + ", but has "
              + (long) found
              + " numbers");
    }
    LongToDoubleFunction elements =
        !listed.isEmpty()
            ? i -> listed.get((int) i).doubleValue()
            : switch (type) {
              case FLOAT -> i -> raw.getFloat((int) i * bytes);
              case DOUBLE -> i -> raw.getDouble((int) i * bytes);
              case INT64 -> i -> (double) raw.getLong((int) i * bytes);
              case INT32 -> i -> raw.getInt((int) i * bytes);
              case INT8 -> i -> raw.get((int) i);
              default -> i -> Byte.toUnsignedInt(raw.get((int) i));
            };
    return new Constant(
        dims, type != TensorProto.DataType.FLOAT && type != TensorProto.DataType.DOUBLE, elements);
  }

  private ByteBuffer external(TensorProto tensor) throws IOException {
    Map<String, String> fields = entries(tensor.getExternalDataList());
    String location = fields.getOrDefault("location", "");
    Path folder = requireNonNull(file.toAbsolutePath().getParent()).toRealPath();
    try {
      Path data = folder.resolve(location).normalize();
      if (!data.startsWith(folder)
          || (Files.exists(data) && !data.toRealPath().startsWith(folder))) {
        throw damaged("its weights lie in '" + location + "', which is outside the model's folder");
      }
      if (!Files.isRegularFile(data)) {
        throw damaged("its weights lie in '" + location + "', which is not beside it");
      }
      long offset = Long.parseLong(fields.getOrDefault("offset", "0"));
      long room = Files.size(data) - offset;
      long length = fields.containsKey("length") ? Long.parseLong(fields.get("length")) : room;
      if (offset < 0 || length < 0 || length > room) {
        throw damaged("its weights in '" + location + "' are cut off");
      }
      if (length > Math.min(Integer.MAX_VALUE - 8, Runtime.getRuntime().maxMemory() / 4)) {
        throw damaged(
            "the tensor '"
                + tensor.getName()
                + "' is too large for Java's heap, which -Xmx raises");
      }
      try (RandomAccessFile in = new RandomAccessFile(data.toFile(), "r")) {
        byte[] bytes = new byte[(int) length];
        in.seek(offset);
        in.readFully(bytes);
        return ByteBuffer.wrap(bytes);
      }
    } catch (IllegalArgumentException e) {
      throw new IOException(
          file + ": the place of the tensor '" + tensor.getName() + "' makes no sense.", e);
    }
  }
}
