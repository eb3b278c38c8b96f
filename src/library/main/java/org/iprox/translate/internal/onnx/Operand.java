package org.iprox.translate.internal.onnx;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Stream;

/**
 * A tensor that a vertex computes. Transposing and reshaping only change its axes, and the numbers
 * move once a layer needs that.
 *
 * @param stored the axes of the vertex's array, whose first counts the samples
 * @param axes those that the ONNX graph sees, of the same factors
 */
record Operand(String vertex, List<List<Factor>> stored, List<List<Factor>> axes) {
  long[] dims() {
    return axes.stream().mapToLong(Factor::size).toArray();
  }

  int rank() {
    return axes.size();
  }

  List<Factor> samples() {
    return stored.get(0);
  }

  Operand from(String other) {
    return new Operand(other, stored, axes);
  }

  Operand seenAs(List<List<Factor>> other) {
    return new Operand(vertex, stored, other);
  }

  /** With axes of size 1 in front, as NumPy broadcasts. */
  Operand withRank(int least) {
    return seenAs(
        Stream.concat(
                Collections.nCopies(Math.max(0, least - rank()), List.<Factor>of()).stream(),
                axes.stream())
            .toList());
  }

  /** The factors of a sample that pass the test, as they are stored. */
  List<Factor> factors(Predicate<Factor> test) {
    return Factor.flat(stored.subList(1, stored.size())).stream().filter(test).toList();
  }

  /** The stored axes with this one as the second, if it is among them. */
  Optional<List<List<Factor>>> withChannels(List<Factor> axis) {
    List<List<Factor>> moved = new ArrayList<>(stored);
    int place = stored.indexOf(axis);
    if (place > 0) {
      moved.add(1, moved.remove(place));
    }
    return place > 0 ? Optional.of(moved) : Optional.empty();
  }

  static <T> List<T> with(List<T> list, int index, T element) {
    List<T> changed = new ArrayList<>(list);
    changed.set(index, element);
    return changed;
  }
}
