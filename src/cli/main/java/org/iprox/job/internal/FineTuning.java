package org.iprox.job.internal;

import static org.iprox.job.internal.Setting.CHANNEL_ORDER;
import static org.iprox.job.internal.Setting.DATA;
import static org.iprox.job.internal.Setting.TASK;

import java.nio.file.Path;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.deeplearning4j.nn.conf.layers.BaseOutputLayer;
import org.iprox.data.ChannelOrder;
import org.iprox.data.DataSplit;
import org.iprox.data.Normalization;
import org.iprox.data.Task;
import org.iprox.data.internal.Input;
import org.iprox.internal.Checks;
import org.iprox.internal.Network;
import org.iprox.runtime.internal.Scaling;
import org.iprox.translate.internal.Losses;
import org.iprox.zoo.internal.Fitting;
import org.iprox.zoo.internal.Head;
import org.iprox.zoo.internal.ModelCard;
import org.iprox.zoo.internal.ModelFile;
import org.iprox.zoo.internal.ScaleCheck;
import org.nd4j.linalg.lossfunctions.impl.LossBinaryXENT;

/** A user's network and its data, each fitted to the other. */
record FineTuning(Network network, DataSplit data) {
  static FineTuning of(OwnModel model, JobSettings settings, Inputs inputs) {
    ModelCard card = model.content.card();
    Set<String> notes = new LinkedHashSet<>();
    DataSplit data =
        card == null
            ? withoutCard(model, settings, inputs)
            : inputs.raw(settings, card.shape(), card.coding());
    List<String> known = model.classes();
    List<String> labels = data.train().classes();
    Network network = model.content.network();
    boolean trained = model.content.origin() != ModelFile.Origin.CONFIGURATION;
    // Labels that are numbers stand for the model's classes.
    int outputs =
        known.isEmpty() && trained
            ? Fitting.outputs(
                network, card == null ? data.train() : card.prepare(data.train(), note -> {}))
            : known.size();
    boolean numbered = !labels.isEmpty() && Input.numbers(outputs).containsAll(labels);
    boolean others = !known.isEmpty() && !known.containsAll(labels) && !numbered;
    if (card != null) {
      ChannelOrder asked = settings.find(CHANNEL_ORDER).orElse(card.order());
      Checks.that(
          !card.isColour() || asked == card.order(),
          "--channel-order",
          "the model's own, " + Setting.stored(card.order()),
          Setting.stored(asked));
      ModelCard fitting = others ? card.withClasses(labels) : card;
      data = data.map(samples -> fitting.prepare(samples, notes::add));
      ScaleCheck.run(data.train().origin(), data.train().table().rows(), card, notes::add);
    } else if (!known.isEmpty() && !others) {
      data =
          data.map(
              samples ->
                  known.containsAll(labels)
                      ? samples.matched(known, List.of())
                      : samples.matched(Input.numbers(outputs), List.of()).renamed(known));
    }
    int classes = numbered ? outputs : data.train().classes().size();
    boolean fits = !others && (outputs == Math.max(1, classes) || (outputs == 1 && classes == 2));
    Network fitted =
        (!trained || fits) && Losses.areIn(network)
            ? network
            : Head.fitted(network, classes, others, notes::add);
    notes.forEach(inputs.console::line);
    return new FineTuning(fitted, data.map(samples -> Fitting.toOutputs(fitted, samples)));
  }

  private static DataSplit withoutCard(OwnModel model, JobSettings settings, Inputs inputs) {
    Network network = model.content.network();
    Scaling target = model.stored().outputs().get(0);
    Checks.that(
        target.means().length == 1,
        "the number of labels that the model's normalizer scales",
        "one number to predict",
        target.means().length);
    boolean trained = model.content.origin() != ModelFile.Origin.CONFIGURATION;
    DataSplit raw =
        inputs.raw(
            !target.isNone()
                ? settings.or(TASK, Task.REGRESSION)
                : classifies(network) ? settings.or(TASK, Task.CLASSIFICATION) : settings,
            trained
                ? model.imageShape(Path.of(settings.get(DATA)))
                : Fitting.statedImageShape(network));
    DataSplit data =
        Inputs.ordered(
            settings,
            raw.map(
                samples ->
                    Fitting.toInputs(network, samples)
                        .targetsNormalized(Normalization.of(target.means(), target.divisors()))));
    if (ModelCard.of(data.train()).isColour()
        && !settings.has(CHANNEL_ORDER)
        && model.content.origin() != ModelFile.Origin.FOREIGN_ONNX) {
      inputs.console.line(OwnModel.COLOUR_NOTE);
    }
    Scaling scaling = model.scaling(data.train().shape().size() == 3).orElse(null);
    if (scaling == null && !Losses.areIn(network) && trained) {
      inputs.console.line(OwnModel.RAW_NOTE);
      return data;
    }
    if (scaling == null) {
      inputs.console.line(
          "The model has no normalizer: standardising with the training data's mean and deviation."
              + (trained ? " If it expects other values, give --input-scale." : ""));
      return data.standardized();
    }
    Checks.that(
        model.content.normalizer() == null
            || scaling.means().length == 1
            || !data.train().hasChannelsLast(),
        "the normalizer of a model that has its channels last",
        "one for all values",
        "one for each row");
    return data.map(
        samples -> samples.normalized(Normalization.of(scaling.means(), scaling.divisors())));
  }

  private static boolean classifies(Network network) {
    return network.layers()[network.layers().length - 1].conf().getLayer()
            instanceof BaseOutputLayer output
        && (output.getNOut() > 1 || output.getLossFn() instanceof LossBinaryXENT);
  }
}
