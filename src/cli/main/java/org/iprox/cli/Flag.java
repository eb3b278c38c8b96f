package org.iprox.cli;

import static org.iprox.job.internal.Setting.ADAPTIVE;
import static org.iprox.job.internal.Setting.AUGMENT;
import static org.iprox.job.internal.Setting.BATCH;
import static org.iprox.job.internal.Setting.CHECKPOINT_SECONDS;
import static org.iprox.job.internal.Setting.COMPUTE;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.DELAY;
import static org.iprox.job.internal.Setting.DIMENSION;
import static org.iprox.job.internal.Setting.ENCODING;
import static org.iprox.job.internal.Setting.ENGINE;
import static org.iprox.job.internal.Setting.EPOCHS;
import static org.iprox.job.internal.Setting.FEATURES;
import static org.iprox.job.internal.Setting.IGNORE;
import static org.iprox.job.internal.Setting.IMAGE_SHAPE;
import static org.iprox.job.internal.Setting.KEEP_ZEROS;
import static org.iprox.job.internal.Setting.L1;
import static org.iprox.job.internal.Setting.LABEL;
import static org.iprox.job.internal.Setting.LIMIT;
import static org.iprox.job.internal.Setting.LR;
import static org.iprox.job.internal.Setting.MASTER;
import static org.iprox.job.internal.Setting.MAX_STALENESS;
import static org.iprox.job.internal.Setting.MEASUREMENTS;
import static org.iprox.job.internal.Setting.MIRROR;
import static org.iprox.job.internal.Setting.MODE;
import static org.iprox.job.internal.Setting.MOMENTUM;
import static org.iprox.job.internal.Setting.MOMENTUM_SCHEDULE;
import static org.iprox.job.internal.Setting.OFFSET;
import static org.iprox.job.internal.Setting.PATIENCE;
import static org.iprox.job.internal.Setting.RANDOM_ITERATE;
import static org.iprox.job.internal.Setting.REGULARIZER;
import static org.iprox.job.internal.Setting.REGULARIZE_BIASES;
import static org.iprox.job.internal.Setting.SAFEGUARD;
import static org.iprox.job.internal.Setting.SCHEDULE;
import static org.iprox.job.internal.Setting.SEED;
import static org.iprox.job.internal.Setting.SPARSITY;
import static org.iprox.job.internal.Setting.STATIONARITY;
import static org.iprox.job.internal.Setting.STRENGTH;
import static org.iprox.job.internal.Setting.STRENGTH_SCHEDULE;
import static org.iprox.job.internal.Setting.TASK;
import static org.iprox.job.internal.Setting.THREADS;
import static org.iprox.job.internal.Setting.USE;
import static org.iprox.job.internal.Setting.WEIGHT_DECAY;
import static org.iprox.job.internal.Setting.WORKERS;

import java.util.List;
import org.iprox.job.internal.Setting;
import picocli.CommandLine;

/** The flag of a job's setting. */
record Flag(Setting<?> setting, String label, String help) {
  static final Flag SOURCE = new Flag(DATA, "NAME|PATH", "As for train.");
  static final Flag SAMPLES =
      new Flag(LIMIT, "N", "Use at most N training and N test samples, drawn with the seed.");
  static final Flag RANDOMNESS =
      new Flag(SEED, "N", "Of the initial weights and all else that is random. Default: 1.");

  static final Group READING =
      new Group(
          "Reading data",
          new Flag(
              LABEL,
              "COLUMN",
              "A table's label column, by name or by number from 1. Default: found."),
          new Flag(
              ENCODING, "NAME", "A table's encoding, such as windows-1251. Default: detected."),
          new Flag(MIRROR, "URL", "The web folder to download a named data set's files from."));

  static final Group ELSEWHERE =
      new Group(
          "A model from elsewhere",
          new Flag(
              Setting.CLASSES,
              "NAMES|FILE",
              "Its classes, in the order of its outputs: with commas between, or a file with one on"
                  + " each line."),
          new Flag(
              IMAGE_SHAPE,
              "CxHxW",
              "Convert image files to this shape. Default: the model's own, or in training the most"
                  + " common one."),
          new Flag(
              Setting.CHANNEL_ORDER,
              "rgb|bgr",
              "Of an image's colours. DataVec's loader gives bgr. Default: the model's own, or"
                  + " rgb."),
          new Flag(
              Setting.INPUT_SCALE,
              "S",
              "The model expects (value / S - mean) / deviation. Default: 255 for an ONNX file's"
                  + " images, else 1."),
          new Flag(Setting.INPUT_MEAN, "R,G,B", "One number, or one for each channel. Default: 0."),
          new Flag(Setting.INPUT_DEVIATION, "R,G,B", "Likewise. Default: 1."),
          new Flag(
              Setting.CUT, "TENSORS", "End an ONNX graph at these tensors; with commas between."));

  static final List<Flag> RUN =
      List.of(
          new Flag(
              DATA,
              "NAME|PATH",
              "sample (the default), mnist, fashion-mnist, cifar10, or IDX files, CIFAR-10, a"
                  + " folder of images or a table (CSV, ARFF, LIBSVM). For phase-retrieval: random"
                  + " (the default), phantom, photograph or an image."),
          RANDOMNESS,
          new Flag(EPOCHS, "N", "In all, those before a resume included."),
          new Flag(
              PATIENCE,
              "N",
              "Stop after N epochs without a better loss on a tenth of the training data, which is"
                  + " held out, and keep the best model. --epochs then defaults to 100."),
          new Flag(BATCH, "N", "Samples in a minibatch."));

  static final List<Flag> TARGETS =
      List.of(
          new Flag(SPARSITY, "S", "Make this share of the weights exactly zero, such as 0.9."),
          new Flag(
              COMPUTE, "C", "Remove whole units until this share of the multiply-adds is left."),
          new Flag(FEATURES, "N", "Keep exactly N of a table's columns. For linear and mlp."),
          new Flag(KEEP_ZEROS, "", "Hold the zeros of a sparse MODEL.zip while it trains on."));

  static final List<Flag> TABLES =
      List.of(
          new Flag(
              TASK, "classification|regression", "What the labels are. Default: told from them."),
          new Flag(
              USE,
              "COLUMNS",
              "Features that would be left out as identifiers, dates or text; with commas"
                  + " between."),
          new Flag(IGNORE, "COLUMNS", "Columns to leave out; with commas between."));

  static final List<Flag> STEP =
      List.of(
          new Flag(LR, "A", "The step size."),
          new Flag(MOMENTUM, "B", "The inertia, in [0, 1)."),
          new Flag(ADAPTIVE, "", "A step size for each weight, as in Adam."),
          new Flag(
              WEIGHT_DECAY, "D", "L2 on a network's weights; with --adaptive, decoupled decay."),
          new Flag(L1, "L", "The strength of the L1 penalty, which makes weights exactly zero."),
          new Flag(
              REGULARIZER,
              "NAME",
              "In place of --l1: l1, squared-l2, elastic-net:L1,L2, group-lasso, non-negative,"
                  + " box:LOW,HIGH, l1-box:LOW,HIGH, l2-ball:R, l1-ball:R or simplex[:SUM]."),
          new Flag(STRENGTH, "L", "What --regularizer is multiplied by. Default: 1."),
          new Flag(REGULARIZE_BIASES, "", "Regularize a network's biases too."),
          new Flag(
              SCHEDULE,
              "NAME",
              "Of step size and momentum: constant, by-epoch, fixed-horizon, diminishing, coupled,"
                  + " or cosine (step size only)."),
          new Flag(MOMENTUM_SCHEDULE, "NAME", "Another schedule for the momentum alone."),
          new Flag(
              STRENGTH_SCHEDULE,
              "NAME",
              "A schedule for --l1 or --strength, shaped as for the step size."),
          new Flag(
              OFFSET, "A", "The offset of the diminishing and coupled schedules. Default: 1."));

  static final List<Flag> COMPUTING =
      List.of(
          new Flag(
              WORKERS,
              "N",
              "Worker threads, or partitions on Spark. Default: one for each core. Giving it"
                  + " switches the mode to async. Beside --epochs, it also makes lenet5 keep the"
                  + " paper's step size of 0.001."),
          new Flag(THREADS, "N", "Native threads of each worker. Default: the cores, divided."),
          new Flag(
              MODE,
              "auto|async|sync",
              "auto allows as much staleness as is harmless. It is the default unless --workers or"
                  + " --delay is given; then async is."),
          new Flag(
              DELAY,
              "N",
              "Simulate a staleness of N with one worker, repeatably. 0-40 draws it from a range;"
                  + " 19~0.3 simulates 20 workers whose times vary by 30%%; 10,200@0.05 is 10, but"
                  + " 200 for 5%% of the gradients."),
          new Flag(MAX_STALENESS, "N", "Drop and count gradients that are staler."),
          new Flag(SAFEGUARD, "", "Keep stale gradients from overshooting."),
          new Flag(
              ENGINE,
              "auto|onednn|portable|dl4j",
              "What computes a network's gradients. Default: auto."),
          new Flag(
              Setting.PRECISION,
              "float|bfloat16",
              "Of large convolutions and matrix products in training. Default: float."),
          new Flag(
              MASTER,
              "SPARK_URL",
              "Run the workers on Spark, such as local[2] or spark://host:7077."));

  static final List<Flag> RARE =
      List.of(
          new Flag(
              DIMENSION, "D", "Phase retrieval's unknowns. An image is scaled to about D values."),
          new Flag(MEASUREMENTS, "M", "Phase retrieval's measurements."),
          new Flag(
              AUGMENT,
              "true|false",
              "Crop and mirror training images at random. Default: only for allcnn."),
          SAMPLES,
          new Flag(
              RANDOM_ITERATE,
              "",
              "Keep the weights of a randomly drawn update, as the proofs do, not the last ones."),
          new Flag(
              STATIONARITY, "MU", "Add the stationarity measures at this step to the summary."),
          new Flag(CHECKPOINT_SECONDS, "S", "Between checkpoints within an epoch. Default: 180."));

  /** The setting parses all but numbers and switches, so that its messages name the choices. */
  CommandLine.Model.OptionSpec option() {
    var option =
        CommandLine.Model.OptionSpec.builder(setting.flag())
            .description(help)
            .paramLabel(label)
            .userObject(setting);
    if (setting.type() == Boolean.class) {
      return (label.isEmpty() ? option : option.arity("0..1").fallbackValue("true"))
          .type(boolean.class)
          .build();
    }
    return option.type(setting.type().isEnum() ? String.class : setting.type()).build();
  }

  /** Flags that --help shows under one heading. */
  record Group(String heading, List<Flag> flags) {
    Group(String heading, Flag... flags) {
      this(heading, List.of(flags));
    }

    CommandLine.Model.ArgGroupSpec spec(int order) {
      var group =
          CommandLine.Model.ArgGroupSpec.builder()
              .heading("%n" + heading + ":%n")
              .validate(false)
              .exclusive(false)
              .order(order);
      flags.forEach(flag -> group.addArg(flag.option()));
      return group.build();
    }
  }
}
