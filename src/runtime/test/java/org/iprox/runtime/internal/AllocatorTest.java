package org.iprox.runtime.internal;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.Stream;
import org.iprox.kernel.internal.Workspace;
import org.junit.jupiter.api.Test;

class AllocatorTest {
  @Test
  void idleMemory_isBounded_andTheNewestIsUsedAgain() {
    List<Allocator> all = Stream.generate(Allocator::borrow).limit(24).toList();
    for (Allocator each : all) {
      // Each kind of array is too little to be noticed without the others.
      int third = (int) (Allocator.MOST_IDLE_FLOATS / 10 / 3);
      each.allocate(new long[] {1, third});
      each.workspace.array(Workspace.Use.STAGED, third);
      each.workspace.table(Workspace.Use.SUMS, 2, third / 2);
      each.giveBack();
    }
    List<Allocator> again =
        Stream.generate(Allocator::borrow).limit(24).filter(all::contains).toList();
    assertThat(again).hasSize(9).startsWith(all.get(23));
  }

  @Test
  void anArrayIsTakenOver_onlyAfterItsLastReader() {
    Allocator memory = new Allocator();
    Planes first = memory.allocate(new long[] {1, 10});
    first.buffer.until = 2;
    memory.node = 2;
    assertThat(memory.writable(first)).isSameAs(first);
    assertThat(memory.allocate(first.dims).data).isNotSameAs(first.data);
    memory.node = 3;
    assertThat(memory.allocate(first.dims).data).isSameAs(first.data);
  }
}
