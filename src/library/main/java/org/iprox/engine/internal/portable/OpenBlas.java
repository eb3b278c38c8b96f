package org.iprox.engine.internal.portable;

import org.bytedeco.openblas.global.openblas_nolapack;
import org.iprox.engine.internal.tape.FloatSpan;
import org.iprox.engine.internal.tape.Matrix;
import org.nd4j.linalg.factory.Nd4j;

/**
 * The matrix product of the OpenBLAS that ND4J brings. Its number of threads is the whole
 * process's, so it is held at one while engines work.
 */
final class OpenBlas {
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
