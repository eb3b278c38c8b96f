package org.iprox.engine.internal.onednn;

import static org.bytedeco.dnnl.global.dnnl.dnnl_cpu_isa_avx512_core_bf16;
import static org.bytedeco.dnnl.global.dnnl.dnnl_get_effective_cpu_isa;

import java.util.concurrent.atomic.AtomicBoolean;
import org.iprox.engine.Precision;
import org.slf4j.LoggerFactory;

/** Which of a program's products take their operands in bfloat16. */
enum Rounding {
  /** None, as in inference or without the instructions. */
  NEVER,
  /** None, though it would help. */
  OFFERED,
  /** The large ones. */
  LARGE;

  /** Below it, rounding the operands takes longer than it saves. */
  static final long FEWEST_MULTIPLY_ADDS = 1 << 22;

  private static final AtomicBoolean OFFER_LOGGED = new AtomicBoolean();

  static boolean isPossible() {
    return (dnnl_get_effective_cpu_isa() & dnnl_cpu_isa_avx512_core_bf16)
        == dnnl_cpu_isa_avx512_core_bf16;
  }

  boolean applies(long multiplyAdds) {
    if (this == OFFERED && multiplyAdds >= FEWEST_MULTIPLY_ADDS && !OFFER_LOGGED.getAndSet(true)) {
      LoggerFactory.getLogger(Precision.class)
          .info(
              "This processor has bfloat16, which can speed large layers up: set"
                  + " precision(Precision.BFLOAT16), or --precision bfloat16.");
    }
    return this == LARGE && multiplyAdds >= FEWEST_MULTIPLY_ADDS;
  }
}
