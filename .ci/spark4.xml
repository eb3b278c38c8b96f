<!-- Only lists Spark 4's jars, so that .ci/run can try on them what was built against Spark 3. -->
<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>org.iprox</groupId>
  <artifactId>spark4</artifactId>
  <version>1</version>
  <dependencies>
    <dependency><groupId>org.apache.spark</groupId><artifactId>spark-core_2.13</artifactId><version>4.0.5</version></dependency>
  </dependencies>
</project>
