/** A user's module that has only the predictor. */
module consumer {
  requires org.iprox.runtime;
}
