package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_DST;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_FROM;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SCRATCHPAD;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC_0;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_SRC_1;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_TO;
import static org.bytedeco.dnnl.global.dnnl.DNNL_ARG_WORKSPACE;
import static org.bytedeco.dnnl.global.dnnl.dnnl_binary_desc_init;
import static org.bytedeco.dnnl.global.dnnl.dnnl_cpu;
import static org.bytedeco.dnnl.global.dnnl.dnnl_engine_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_engine_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_equal;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_desc_get_size;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_memory_set_data_handle;
import static org.bytedeco.dnnl.global.dnnl.dnnl_post_ops_append_eltwise;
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
import static org.bytedeco.dnnl.global.dnnl.dnnl_stream_create;
import static org.bytedeco.dnnl.global.dnnl.dnnl_stream_default_flags;
import static org.bytedeco.dnnl.global.dnnl.dnnl_stream_destroy;
import static org.bytedeco.dnnl.global.dnnl.dnnl_success;

import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.bytedeco.dnnl.const_dnnl_op_desc_t;
import org.bytedeco.dnnl.dnnl_binary_desc_t;
import org.bytedeco.dnnl.dnnl_engine;
import org.bytedeco.dnnl.dnnl_exec_arg_t;
import org.bytedeco.dnnl.dnnl_memory;
import org.bytedeco.dnnl.dnnl_memory_desc_t;
import org.bytedeco.dnnl.dnnl_post_ops;
import org.bytedeco.dnnl.dnnl_primitive;
import org.bytedeco.dnnl.dnnl_primitive_attr;
import org.bytedeco.dnnl.dnnl_primitive_desc;
import org.bytedeco.dnnl.dnnl_stream;
import org.bytedeco.javacpp.Pointer;
import org.iprox.internal.plan.UnsupportedException;
import org.jspecify.annotations.Nullable;

/** Turns oneDNN's descriptors into a list of steps, and owns the handles that those steps use. */
final class Assembler implements AutoCloseable {
  private final Arena arena;
  private final dnnl_engine engine = new dnnl_engine();
  private final dnnl_stream stream = new dnnl_stream();
  private final Deque<Runnable> releases = new ArrayDeque<>();
  private final List<Runnable> steps = new ArrayList<>();
  private final Map<Enum<?>, Arena.Block> scratch = new HashMap<>();
  private final List<dnnl_memory> scratchpads = new ArrayList<>();
  private final dnnl_primitive_attr usual;
  private long scratchpadBytes;

  /** Numbers in some layout. */
  record Memory(dnnl_memory_desc_t layout, Arena.Block data) {
    long[] dims() {
      return Layouts.dims(layout);
    }
  }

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

    dnnl_memory_desc_t layout(int argument) {
      return dnnl_primitive_desc_query_md(chosen, dnnl_query_exec_arg_md, argument);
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
      return dnnl_memory_desc_get_size(layout(DNNL_ARG_WORKSPACE)) == 0
          ? null
          : output(DNNL_ARG_WORKSPACE);
    }

    /** Appends the primitive to the program. */
    void emit() {
      dnnl_primitive primitive = new dnnl_primitive();
      check(dnnl_primitive_create(primitive, chosen));
      releases.push(() -> dnnl_primitive_destroy(primitive));
      dnnl_memory_desc_t scratchpad = layout(DNNL_ARG_SCRATCHPAD);
      if (dnnl_memory_desc_get_size(scratchpad) > 0) {
        scratchpadBytes = Math.max(scratchpadBytes, dnnl_memory_desc_get_size(scratchpad));
        with(DNNL_ARG_SCRATCHPAD, new Memory(scratchpad, new Arena.Block(0, 0)));
      }
      int count = arguments.size();
      dnnl_exec_arg_t bound = new dnnl_exec_arg_t(count).retainReference();
      releases.push(bound::releaseReference);
      int position = 0;
      for (Map.Entry<Integer, Memory> argument : arguments.entrySet()) {
        dnnl_memory handle = new dnnl_memory();
        check(
            dnnl_memory_create(
                handle, argument.getValue().layout(), engine, argument.getValue().data()));
        releases.push(() -> dnnl_memory_destroy(handle));
        if (argument.getKey() == DNNL_ARG_SCRATCHPAD) {
          scratchpads.add(handle);
        }
        bound.position(position++).arg(argument.getKey()).memory(handle);
      }
      bound.position(0);
      steps.add(
          () -> {
            int status = dnnl_primitive_execute(primitive, stream, count, bound);
            if (status != dnnl_success) {
              throw new IllegalStateException("a oneDNN primitive failed with status " + status);
            }
          });
    }
  }

  Assembler(Arena arena) {
    this.arena = arena;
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
  void finish() {
    Arena.Block shared = arena.take(scratchpadBytes);
    scratchpads.forEach(handle -> check(dnnl_memory_set_data_handle(handle, shared)));
  }

  void zero(Memory memory) {
    Arena.Block data = memory.data();
    long bytes = dnnl_memory_desc_get_size(memory.layout());
    emit(() -> Pointer.memset(data, 0, bytes));
  }

  static void check(int status) {
    UnsupportedException.unless(
        status == dnnl_success, "has a size or shape that oneDNN refuses (status " + status + ")");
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
    dnnl_post_ops after = new dnnl_post_ops();
    check(dnnl_post_ops_create(after));
    releases.push(() -> dnnl_post_ops_destroy(after));
    check(dnnl_post_ops_append_eltwise(after, 1, algorithm, alpha, beta));
    dnnl_primitive_attr attributes = attributes();
    check(dnnl_primitive_attr_set_post_ops(attributes, after));
    return choose(operation, null, attributes);
  }

  Memory allocate(dnnl_memory_desc_t layout) {
    return new Memory(layout, arena.take(dnnl_memory_desc_get_size(layout)));
  }

  /** Returns memory that other layers get for the same use. */
  Memory scratch(Enum<?> use, dnnl_memory_desc_t layout) {
    long bytes = dnnl_memory_desc_get_size(layout);
    return new Memory(
        layout,
        scratch.compute(
            use,
            (key, block) ->
                block != null && block.capacity() >= bytes ? block : arena.take(bytes)));
  }

  /** Returns the memory itself if it has that layout, else a reordered copy. */
  Memory inLayout(Memory memory, dnnl_memory_desc_t layout) {
    return dnnl_memory_desc_equal(memory.layout(), layout) != 0
        ? memory
        : copy(memory, allocate(layout));
  }

  Memory copy(Memory from, Memory to) {
    dnnl_primitive_desc chosen = new dnnl_primitive_desc();
    check(
        dnnl_reorder_primitive_desc_create(
            chosen, from.layout(), engine, to.layout(), engine, usual));
    new Call(chosen).with(DNNL_ARG_FROM, from).with(DNNL_ARG_TO, to).emit();
    return to;
  }

  /**
   * Combines two arrays element by element. The result has the first one's layout and may be it.
   */
  Memory combine(int algorithm, Memory first, Memory second, Memory result) {
    dnnl_binary_desc_t operation = new dnnl_binary_desc_t();
    check(
        dnnl_binary_desc_init(
            operation, algorithm, first.layout(), first.layout(), first.layout()));
    choose(operation, null)
        .with(DNNL_ARG_SRC_0, first)
        .with(DNNL_ARG_SRC_1, inLayout(second, first.layout()))
        .with(DNNL_ARG_DST, result)
        .emit();
    return result;
  }

  /** Appends a step in Java. It must not use descriptors, which are gone by the time it runs. */
  void emit(Runnable step) {
    steps.add(step);
  }

  void run() {
    steps.forEach(Runnable::run);
  }

  @Override
  public void close() {
    while (!releases.isEmpty()) {
      releases.pop().run();
    }
  }
}
