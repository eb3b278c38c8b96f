package org.iprox.engine.internal.portable;

import java.util.stream.Stream;
import org.bytedeco.javacpp.Loader;
import org.bytedeco.javacpp.Pointer;
import org.bytedeco.javacpp.PointerPointer;
import org.bytedeco.openblas.global.openblas_nolapack;
import org.iprox.engine.Engine;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.iprox.kernel.internal.Vectors;
import org.nd4j.linalg.factory.Nd4j;
import org.slf4j.LoggerFactory;

/**
 * The matrix product of the OpenBLAS that ND4J brings. Its number of threads is the whole
 * process's, so it is held at one while engines work.
 */
final class OpenBlas {
  private static boolean checked;
  private static int users;
  private static int usersThreads;

  private final FloatSpan.Address[] operands = {
    new FloatSpan.Address(), new FloatSpan.Address(), new FloatSpan.Address()
  };

  static synchronized void occupy() {
    if (users++ == 0) {
      usersThreads = Nd4j.factory().blas().getMaxThreads();
      Nd4j.factory().blas().setMaxThreads(1);
    }
  }

  /**
   * It takes kernels without AVX for a processor that it does not know. Its table of kernels is one
   * of those that it exports.
   */
  static synchronized void warnOfOldKernels() {
    if (checked) {
      return;
    }
    checked = true;
    Loader.load(openblas_nolapack.class);
    Pointer chosen = Loader.addressof("gotoblas");
    if (chosen != null
        && Stream.of("KATMAI", "PRESCOTT", "BARCELONA")
            .map(name -> Loader.addressof("gotoblas_" + name))
            .anyMatch(
                old ->
                    old != null && old.address() == new PointerPointer<>(chosen).get(0).address())
        && Vectors.hasAvx2()) {
      LoggerFactory.getLogger(Engine.class)
          .warn(
              "OpenBLAS does not recognise this processor, and so the portable engine has about"
                  + " half its speed. Start Java with the variable OPENBLAS_CORETYPE=Haswell.");
    }
  }

  static synchronized void release() {
    if (--users == 0) {
      Nd4j.factory().blas().setMaxThreads(usersThreads);
    }
  }

  void multiply(Matrix left, Matrix right, Matrix result, boolean add) {
    openblas_nolapack.cblas_sgemm(
        openblas_nolapack.CblasRowMajor,
        order(left),
        order(right),
        (int) result.rows(),
        (int) result.columns(),
        (int) left.columns(),
        1,
        operands[0].at(left.data()),
        (int) left.stride(),
        operands[1].at(right.data()),
        (int) right.stride(),
        add ? 1 : 0,
        operands[2].at(result.data()),
        (int) result.stride());
  }

  private static int order(Matrix matrix) {
    return matrix.transposed() ? openblas_nolapack.CblasTrans : openblas_nolapack.CblasNoTrans;
  }
}
