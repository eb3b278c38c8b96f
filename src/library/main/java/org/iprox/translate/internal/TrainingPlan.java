package org.iprox.translate.internal;

import java.io.Serializable;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.iprox.plan.internal.Plan;
import org.iprox.plan.internal.RunningStatistics;
import org.iprox.plan.internal.Site;

/** A plan with its dropout and losses, and what else training has to know. */
public record TrainingPlan(
    Plan plan,
    int parameters,
    List<RunningStatistics> statistics,
    Set<Site> frozen,
    Map<Site, String> obstacles)
    implements Serializable {
  public List<Plan.Node> nodes() {
    return plan.nodes();
  }
}
