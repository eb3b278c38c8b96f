package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_FROM;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SCRATCHPAD;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC_0;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC_1;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_TO;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WEIGHTS;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WORKSPACE;
import static org.bytedeco.dnnl.global.dnnl.dnnl_bf16;
import static org.bytedeco.dnnl.global.dnnl.dnnl_binary_add;
import static org.bytedeco.dnnl.global.dnnl.dnnl_binary_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_binary_mul;
import static org.bytedeco.dnnl.global.dnnl.dnnl_cpu;
import static org.bytedeco.dnnl.global.dnnl.dnnl_engine_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_engine_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_f32;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_inference;
import static org.bytedeco.dnnl.global.dnnl.dnnl_forward_training;
import static org.bytedeco.dnnl.global.dnnl.dnnl_matmul_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_init_submemory;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_set_data_handle;
import static org.bytedeco.dnnl.global.dnnl.dnnl_post_ops_append_eltwise;
import static org.bytedeco.dnnl.global.dnnl.dnnl_post_ops_append_sum;
import static org.bytedeco.dnnl.global.dnnl.dnnl_post_ops_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_post_ops_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_attr_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_attr_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_attr_set_post_ops;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_attr_set_scratchpad_mode;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_desc_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_desc_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_desc_query_md;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_primitive_execute;
import static org.bytedeco.dnnl.global.dnnl.dnnl_query_exec_arg_md;
import static org.bytedeco.dnnl.global.dnnl.dnnl_reorder_primitive_desc_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_scratchpad_mode_user;
import static org.bytedeco.dnnl.global.dnnl.dnnl_sgemm;
import static org.bytedeco.dnnl.global.dnnl.dnnl_stream_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_stream_default_flags;
import static org.bytedeco.dnnl.global.dnnl.dnnl_stream_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_success;
import static org.iprox.engine.internal.onednn.Layouts.check;

import java.nio.FloatBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.ToIntFunction;
import org.bytedeco.dnnl.const_dnnl_op_desc_t;
import org.bytedeco.dnnl.dnnl_binary_desc_t;
import org.bytedeco.dnnl.dnnl_convolution_desc_t;
import org.bytedeco.dnnl.dnnl_engine;
import org.bytedeco.dnnl.dnnl_exec_arg_t;
import org.bytedeco.dnnl.dnnl_matmul_desc_t;
import org.bytedeco.dnnl.dnnl_memory;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.dnnl.dnnl_post_ops;
import org.bytedeco.dnnl.dnnl_primitive;
import org.bytedeco.dnnl.dnnl_primitive_attr;
import org.bytedeco.dnnl.dnnl_primitive_desc;
import org.bytedeco.dnnl.dnnl_stream;
import org.bytedeco.javacpp.Pointer;
import org.bytedeco.javacpp.PointerScope;
import org.iprox.engine.internal.portable.PortableAssembler;
import org.iprox.engine.internal.tape.Arena;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Format;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.engine.internal.tape.Memory;
import org.iprox.engine.internal.tape.Strides;
import org.iprox.engine.internal.tape.Tape;
import org.iprox.server.internal.gradient.Factors;
import org.jspecify.annotations.Nullable;
import org.nd4j.nativeblas.NativeOps;
import org.nd4j.nativeblas.NativeOpsHolder;

/** Turns oneDNN's descriptors into a list of steps, and owns the handles that those steps use. */
final class OneDnnAssembler extends PortableAssembler {
  /** With fewer, rounding the weights takes longer than it saves. */
  private static final int FEWEST_ROUNDED_ROWS = 32;

  private static final int FEW_ROWS = 64;
  private static final int MANY_WEIGHTS = 1 << 17;

  // Only oneDNN's descriptors end with it: DL4J may be called on the way, and keeps what it makes.
  @SuppressWarnings("unchecked") // Its constructor takes a generic array.
  private final PointerScope descriptors =
      new PointerScope(dnnl_memory_desc_t.class, dnnl_convolution_desc_t.class);

  private final FloatSpan.Address[] operands = {
    new FloatSpan.Address(), new FloatSpan.Address(), new FloatSpan.Address()
  };
  private final List<Binding> bindings = new ArrayList<>();
  final Rounding rounding;
  private boolean finished;
  private boolean hasPrimitives;

  /** A handle follows its block, which for the weights and their gradient moves from run to run. */
  private static final class Binding {
    private final dnnl_memory handle;
    private final FloatSpan block;
    private long address;

    Binding(dnnl_memory handle, FloatSpan block) {
      this.handle = handle;
      this.block = block;
      this.address = block.address();
    }
  }

  private final dnnl_engine engine = new dnnl_engine();
  private final dnnl_stream stream = new dnnl_stream();
  private final Deque<Runnable> releases = new ArrayDeque<>();

  private final List<dnnl_memory> scratchpads = new ArrayList<>();
  private final dnnl_primitive_attr usual;
  private long scratchpadFloats;

  /**
   * A primitive whose implementation and layouts are chosen, and whose arguments are being bound.
   */
  final class Call {
    private final dnnl_primitive_desc chosen;
    private final Map<Integer, Memory> arguments = new HashMap<>();

    private Call(dnnl_primitive_desc chosen) {
      this.chosen = chosen;
      releases.push(() -> dnnl_primitive_desc_destroy(chosen));
    }

    Format layout(int argument) {
      return new Layouts.Described(
          dnnl_primitive_desc_query_md(chosen, dnnl_query_exec_arg_md, argument));
    }

    /** Binds an argument as it is. */
    Call with(int argument, @Nullable Memory memory) {
      if (memory != null) {
        arguments.put(argument, memory);
      }
      return this;
    }

    /** Binds an input, reordered first if the primitive wants another layout. */
    Memory input(int argument, Memory memory) {
      Memory converted = inLayout(memory, layout(argument));
      with(argument, converted);
      return converted;
    }

    /** Binds new memory. */
    Memory output(int argument) {
      Memory memory = allocate(layout(argument));
      with(argument, memory);
      return memory;
    }

    @Nullable Memory workspace() {
      return layout(DNNL_ARG_WORKSPACE).floats() == 0 ? null : output(DNNL_ARG_WORKSPACE);
    }

    /** Appends the primitive to the program. */
    void emit() {
      OneDnnAssembler.this.emit(step());
    }

    Runnable step() {
      hasPrimitives = true;
      dnnl_primitive primitive = new dnnl_primitive();
      check(dnnl_primitive_create(primitive, chosen));
      releases.push(() -> dnnl_primitive_destroy(primitive));
      Format scratchpad = layout(DNNL_ARG_SCRATCHPAD);
      if (scratchpad.floats() > 0) {
        scratchpadFloats = Math.max(scratchpadFloats, scratchpad.floats());
        with(DNNL_ARG_SCRATCHPAD, new Memory(scratchpad, new FloatSpan.Region().block()));
      }
      int count = arguments.size();
      dnnl_exec_arg_t bound = new dnnl_exec_arg_t(count).retainReference();
      releases.push(bound::releaseReference);
      int position = 0;
      for (Map.Entry<Integer, Memory> argument : arguments.entrySet()) {
        dnnl_memory handle = new dnnl_memory();
        Memory memory = argument.getValue();
        check(
            dnnl_memory_create(
                handle, Layouts.of(memory.layout()), engine, operands[0].at(memory.data())));
        releases.push(() -> dnnl_memory_destroy(handle));
        if (argument.getKey() == DNNL_ARG_SCRATCHPAD) {
          scratchpads.add(handle);
        } else {
          bindings.add(new Binding(handle, memory.data()));
        }
        bound.position(position++).arg(argument.getKey()).memory(handle);
      }
      bound.position(0);
      return () -> succeed(dnnl_primitive_execute(primitive, stream, count, bound));
    }
  }

  OneDnnAssembler(Arena arena, int threads, Rounding rounding) {
    super(arena, threads);
    this.rounding = rounding;
    check(dnnl_engine_create(engine, dnnl_cpu, 0));
    releases.push(() -> dnnl_engine_destroy(engine));
    check(dnnl_stream_create(stream, engine, dnnl_stream_default_flags));
    releases.push(() -> dnnl_stream_destroy(stream));
    usual = attributes();
  }

  /**
   * oneDNN's own scratchpad belongs to a thread, and a program outlives the one that assembled it.
   */
  private dnnl_primitive_attr attributes() {
    dnnl_primitive_attr attributes = new dnnl_primitive_attr();
    check(dnnl_primitive_attr_create(attributes));
    releases.push(() -> dnnl_primitive_attr_destroy(attributes));
    check(dnnl_primitive_attr_set_scratchpad_mode(attributes, dnnl_scratchpad_mode_user));
    return attributes;
  }

  /** Gives all primitives one scratchpad, now that its size is known. */
  @Override
  public void finish() {
    FloatSpan shared = arena.take(scratchpadFloats);
    scratchpads.forEach(
        handle -> check(dnnl_memory_set_data_handle(handle, operands[0].at(shared))));
    descriptors.close();
    finished = true;
  }

  @Override
  public void run() {
    for (Binding binding : bindings) {
      if (binding.address != binding.block.address()) {
        binding.address = binding.block.address();
        succeed(dnnl_memory_set_data_handle(binding.handle, operands[0].at(binding.block)));
      }
    }
    super.run();
  }

  static OneDnnAssembler of(Tape tape) {
    return (OneDnnAssembler) tape.assembler;
  }

  static int propagation(Tape tape) {
    return tape.training ? dnnl_forward_training : dnnl_forward_inference;
  }

  private static void succeed(int status) {
    if (status != dnnl_success) {
      throw new IllegalStateException("a oneDNN primitive failed with status " + status);
    }
  }

  /** Chooses the implementation of an operation. A backward one takes its forward one as a hint. */
  Call choose(Pointer operation, @Nullable Call forward) {
    return choose(operation, forward, usual);
  }

  private Call choose(Pointer operation, @Nullable Call forward, dnnl_primitive_attr attributes) {
    dnnl_primitive_desc chosen = new dnnl_primitive_desc();
    check(
        dnnl_primitive_desc_create(
            chosen,
            new const_dnnl_op_desc_t(operation),
            attributes,
            engine,
            forward == null ? null : forward.chosen));
    return new Call(chosen);
  }

  /** Chooses a forward operation that applies an element-wise function to its result. */
  Call chooseFused(Pointer operation, int algorithm, float alpha, float beta) {
    return chooseFused(
        operation, after -> dnnl_post_ops_append_eltwise(after, 1, algorithm, alpha, beta));
  }

  private Call chooseFused(Pointer operation, ToIntFunction<dnnl_post_ops> append) {
    dnnl_post_ops after = new dnnl_post_ops();
    check(dnnl_post_ops_create(after));
    releases.push(() -> dnnl_post_ops_destroy(after));
    check(append.applyAsInt(after));
    dnnl_primitive_attr attributes = attributes();
    check(dnnl_primitive_attr_set_post_ops(attributes, after));
    return choose(operation, null, attributes);
  }

  @Override
  protected boolean isSame(Format one, Format other) {
    return needsNoKernel(one, other) ? super.isSame(one, other) : Layouts.isSame(one, other);
  }

  /** oneDNN generates a kernel for each shape, which does not pay for rows and sequences. */
  private static boolean needsNoKernel(Format one, Format other) {
    return one instanceof Strides && other instanceof Strides && one.dims().length < 4;
  }

  @Override
  public boolean needsZeros() {
    return hasPrimitives;
  }

  @Override
  public Format like(Format model, long channelDivisor, long... dims) {
    return Layouts.like(model, channelDivisor, dims);
  }

  @Override
  public Memory part(Memory whole, long[] dims, long[] corner) {
    if (needsNoKernel(whole.layout(), whole.layout())) {
      return super.part(whole, dims, corner);
    }
    dnnl_memory_desc_t part = new dnnl_memory_desc_t();
    check(dnnl_memory_desc_init_submemory(part, Layouts.of(whole.layout()), dims, corner));
    return new Memory(new Layouts.Described(part), whole.data());
  }

  @Override
  public void multiply(Matrix left, Matrix right, Matrix result, boolean add) {
    succeed(
        dnnl_sgemm(
            (byte) (left.transposed() ? 'T' : 'N'),
            (byte) (right.transposed() ? 'T' : 'N'),
            result.rows(),
            result.columns(),
            left.columns(),
            1,
            operands[0].at(left.data()),
            left.stride(),
            operands[1].at(right.data()),
            right.stride(),
            add ? 1 : 0,
            operands[2].at(result.data()),
            result.stride()));
  }

  @Override
  public Memory copy(Memory from, Memory to) {
    if (needsNoKernel(from.layout(), to.layout())) {
      return super.copy(from, to);
    }
    emit(reorder(from, to));
    return to;
  }

  private Runnable reorder(Memory from, Memory to) {
    dnnl_primitive_desc chosen = new dnnl_primitive_desc();
    check(
        dnnl_reorder_primitive_desc_create(
            chosen, Layouts.of(from.layout()), engine, Layouts.of(to.layout()), engine, usual));
    return new Call(chosen).with(DNNL_ARG_FROM, from).with(DNNL_ARG_TO, to).step();
  }

  @Override
  public void product(Matrix left, Matrix right, Matrix result, boolean add) {
    if (result.rows() >= FEWEST_ROUNDED_ROWS
        && rounding.applies(result.rows() * result.columns() * left.columns())) {
      Repeated once = prepared(left, right, result, add, false);
      emit(once.load());
      emit(once.run());
    } else if (right.transposed()
        && result.rows() <= FEW_ROWS
        && right.rows() * right.columns() >= MANY_WEIGHTS) {
      turnedProduct(left, right, result, add);
    } else {
      super.product(left, right, result, add);
    }
  }

  @Override
  public boolean defers() {
    return true;
  }

  @Override
  public Factors.Product deferred(Matrix left, Matrix right) {
    FloatBuffer first = left.data().view();
    FloatBuffer second = right.data().view();
    return (row, count, into, add) -> {
      // All workers step at once, so each keeps to its own core.
      NativeOps natives = NativeOpsHolder.getInstance().getDeviceNativeOps();
      int before = natives.ompGetMaxThreads();
      natives.setOmpNumThreads(1);
      succeed(
          dnnl_sgemm(
              (byte) 'T',
              (byte) 'N',
              count,
              right.columns(),
              right.rows(),
              1,
              first.slice(row, first.limit() - row),
              left.stride(),
              second,
              right.stride(),
              add ? 1 : 0,
              into,
              right.columns()));
      natives.setOmpNumThreads(before);
    };
  }

  /** For a few rows, sgemm spends half its time on turning the weights. This turns the result. */
  private void turnedProduct(Matrix left, Matrix right, Matrix result, boolean add) {
    long outputs = result.columns();
    long samples = result.rows();
    Matrix turned = Matrix.of(allocateRows(outputs, samples).data(), outputs, samples);
    if (add) {
      emit(reorder(Layouts.of(result), Layouts.of(turned.transpose())));
    }
    super.product(right.transpose(), left.transpose(), turned, add);
    emit(reorder(Layouts.of(turned.transpose()), Layouts.of(result)));
  }

  /** A large one keeps its right operand packed, which the general product does anew each time. */
  @Override
  public Repeated repeated(Matrix left, Matrix right, Matrix result, boolean add) {
    return result.rows() * result.columns() * left.columns() < Rounding.FEWEST_MULTIPLY_ADDS
        ? super.repeated(left, right, result, add)
        : prepared(left, right, result, add, true);
  }

  /** With {@code kept}, the right operand is brought into the layout that the kernel likes best. */
  private Repeated prepared(Matrix left, Matrix right, Matrix result, boolean add, boolean kept) {
    int type =
        rounding.applies(result.rows() * result.columns() * left.columns()) ? dnnl_bf16 : dnnl_f32;
    dnnl_matmul_desc_t operation = new dnnl_matmul_desc_t();
    check(
        dnnl_matmul_desc_init(
            operation,
            Layouts.withoutGaps(left, type),
            kept
                ? Layouts.anyOf(type, right.rows(), right.columns())
                : Layouts.withoutGaps(right, type),
            null,
            Layouts.of(Layouts.of(result).layout())));
    Call call =
        add
            ? chooseFused(operation, after -> dnnl_post_ops_append_sum(after, 1))
            : choose(operation, null);
    Runnable convert = converted(call, DNNL_ARG_SRC, left);
    Runnable load = converted(call, DNNL_ARG_WEIGHTS, right);
    Runnable multiply = call.with(DNNL_ARG_DST, Layouts.of(result)).step();
    return new Repeated(
        load,
        () -> {
          convert.run();
          multiply.run();
        });
  }

  private Runnable converted(Call call, int argument, Matrix matrix) {
    Memory given = Layouts.of(matrix);
    if (Layouts.isSame(given.layout(), call.layout(argument))) {
      call.with(argument, given);
      return () -> {};
    }
    return reorder(given, call.output(argument));
  }

  @Override
  public Memory combine(boolean multiply, Memory first, Memory second, Memory result) {
    if (needsNoKernel(first.layout(), second.layout())) {
      return super.combine(multiply, first, second, result);
    }
    dnnl_binary_desc_t operation = new dnnl_binary_desc_t();
    dnnl_memory_desc_t layout = Layouts.of(first.layout());
    check(
        dnnl_binary_desc_init(
            operation, multiply ? dnnl_binary_mul : dnnl_binary_add, layout, layout, layout));
    choose(operation, null)
        .with(DNNL_ARG_SRC_0, first)
        .with(DNNL_ARG_SRC_1, inLayout(second, first.layout()))
        .with(DNNL_ARG_DST, result)
        .emit();
    return result;
  }

  @Override
  public void close() {
    if (!finished) {
      descriptors.close();
    }
    while (!releases.isEmpty()) {
      releases.pop().run();
    }
  }
}
