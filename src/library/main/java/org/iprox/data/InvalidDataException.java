package org.iprox.data;

/**
 * Data that cannot be read, or that a model cannot take. The message names the file and the cause.
 *
 * <pre>{@code
 * try {
 *   reader.read(path);
 * } catch (InvalidDataException e) {
 *   System.err.println(e.getMessage());
 * }
 * }</pre>
 */
public final class InvalidDataException extends IllegalArgumentException {
  private static final long serialVersionUID = 1;

  /** Makes the sentence "where: cause." */
  public InvalidDataException(Object where, String cause) {
    super(where + ": " + cause + ".");
  }
}
