package org.iprox.step.internal;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import org.iprox.internal.Vec;
import org.iprox.kernel.internal.Loops;
import org.jspecify.annotations.Nullable;

/**
 * One array's step at one update, as transforms in a row. A step that needs all of its array at
 * once has several sweeps, and still holds only a piece at a time.
 */
public final class Chain {
  private final List<List<Transform>> sweeps;

  /** Where the pieces come from: the server's vectors, or ND4J's arrays. */
  public interface Storage {
    /** Fills in x, the gradient, the moments and any damping. */
    void load(Piece piece, boolean firstSweep);

    /** Before the last sweep, only the moments after the displacement count. */
    void store(Piece piece, boolean lastSweep);
  }

  /** The settings of InertialProx's step on one array. */
  public record Proximal(
      Coefficients step,
      @Nullable Penalty penalty,
      boolean adaptive,
      boolean damped,
      boolean decayed,
      double gradientScale,
      int iteration) {}

  private Chain(List<List<Transform>> sweeps) {
    this.sweeps = sweeps;
  }

  public static Chain of(List<Transform> transforms) {
    return new Chain(List.of(transforms));
  }

  /**
   * The heavy-ball proximal step, between what prepares its gradient and what uses its update.
   *
   * @param whole gives room for the array in doubles, if the prox needs that
   */
  public static Chain of(
      List<Transform> before, Proximal own, List<Transform> after, Supplier<double[]> whole) {
    Penalty penalty = own.penalty();
    List<Transform> settled =
        penalty != null && own.decayed()
            ? List.of(piece -> ProxStep.settleZeros(piece.x, piece.gradient, 0, piece.count))
            : List.of();
    if (penalty == null || penalty.isL1()) {
      return of(
          joined(
              before,
              own.adaptive() ? List.of(sizes(own), damped(own)) : List.of(),
              List.of(shrink(own)),
              settled,
              after));
    }
    // A general prox takes one step size for its whole array.
    AdaptiveSizes.Shared shared = new AdaptiveSizes.Shared();
    GeneralProx prox = new GeneralProx(penalty, own.step(), whole.get());
    List<List<Transform>> sweeps = new ArrayList<>();
    if (own.adaptive()) {
      sweeps.add(joined(before, List.of(sizes(own), shared::add)));
    }
    sweeps.add(
        joined(
            before,
            own.adaptive() ? List.of(shared::spread, damped(own)) : List.of(),
            List.of(
                shrink(own),
                prox.gather(
                    own.adaptive()
                        ? piece -> piece.factors[0]
                        : piece -> own.damped() ? piece.damping[0] : 1))));
    sweeps.add(joined(List.of(prox), settled, after));
    return new Chain(sweeps);
  }

  @SafeVarargs
  private static List<Transform> joined(List<Transform>... parts) {
    List<Transform> all = new ArrayList<>();
    for (List<Transform> part : parts) {
      all.addAll(part);
    }
    return all;
  }

  private static Transform sizes(Proximal own) {
    return piece -> AdaptiveSizes.update(piece, own.step().momentum(), own.iteration());
  }

  private static Transform damped(Proximal own) {
    return piece -> Loops.multiply(piece.factors, piece.damping, own.damped() ? piece.count : 0);
  }

  private static Transform shrink(Proximal own) {
    double threshold = own.penalty() != null && own.penalty().isL1() ? own.step().threshold() : 0;
    return piece ->
        ProxStep.shrink(
            piece.x,
            piece.gradient,
            piece.moments[0],
            0,
            piece.count,
            own.step().stepSize() * own.gradientScale(),
            own.step().momentum(),
            threshold,
            own.adaptive() ? piece.factors : own.damped() ? piece.damping : null);
  }

  /** Whether parts of the array may be stepped apart. */
  public boolean isSeparable() {
    return sweeps.size() == 1;
  }

  public void run(Storage storage, int from, int to, boolean wide) {
    Piece piece = Piece.of(wide);
    for (int sweep = 0; sweep < sweeps.size(); sweep++) {
      List<Transform> transforms = sweeps.get(sweep);
      for (int first = from; first < to; first += piece.count) {
        storage.load(piece.at(first, to), sweep == 0);
        for (int i = 0; i < transforms.size(); i++) {
          transforms.get(i).apply(piece);
        }
        storage.store(piece, sweep == sweeps.size() - 1);
      }
      for (int i = 0; i < transforms.size(); i++) {
        transforms.get(i).finish(piece);
      }
    }
  }

  /** Steps a range of whole vectors. */
  public static void step(
      Vec x, Vec g, Vec d, int from, int to, Coefficients step, @Nullable Penalty penalty) {
    of(
            List.of(),
            new Proximal(step, penalty, false, false, false, 1, 0),
            List.of(),
            () -> new double[to - from])
        .run(
            new Storage() {
              @Override
              public void load(Piece piece, boolean firstSweep) {
                piece.x.assign(0, x, piece.first, piece.count);
                piece.gradient.assign(0, g, piece.first, piece.count);
                piece.moments[0].assign(0, d, piece.first, piece.count);
              }

              @Override
              public void store(Piece piece, boolean lastSweep) {
                int count = lastSweep ? piece.count : 0;
                x.assign(piece.first, piece.x, 0, count);
                g.assign(piece.first, piece.gradient, 0, count);
                d.assign(piece.first, piece.moments[0], 0, count);
              }
            },
            from,
            to,
            x.wide());
  }
}
