package org.iprox.spark.internal;

import com.esotericsoftware.kryo.Kryo;
import com.esotericsoftware.kryo.KryoException;
import com.esotericsoftware.kryo.KryoSerializable;
import com.esotericsoftware.kryo.io.Input;
import com.esotericsoftware.kryo.io.Output;
import java.io.IOException;
import java.io.ObjectOutputStream;
import java.io.Serializable;
import org.apache.commons.io.input.ClassLoaderObjectInputStream;

/**
 * Carries a value by Java's serialization whatever Spark's serializer is, since Kryo cannot write
 * records.
 */
public final class Parcel<T> implements Serializable, KryoSerializable {
  private static final long serialVersionUID = 1;

  @SuppressWarnings("serial") // It need be serializable only if it travels.
  private T value;

  Parcel(T value) {
    this.value = value;
  }

  T open() {
    return value;
  }

  @Override
  public void write(Kryo kryo, Output output) {
    try {
      ObjectOutputStream out = new ObjectOutputStream(output);
      out.writeObject(value);
      out.flush();
    } catch (IOException e) {
      throw new KryoException(e);
    }
  }

  @Override
  @SuppressWarnings("unchecked") // It reads what write wrote.
  public void read(Kryo kryo, Input input) {
    try {
      value = (T) new ClassLoaderObjectInputStream(kryo.getClassLoader(), input).readObject();
    } catch (IOException | ClassNotFoundException e) {
      throw new KryoException(e);
    }
  }
}
