<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
         xsi:schemaLocation="http://maven.apache.org/POM/4.0.0 http://maven.apache.org/xsd/maven-4.0.0.xsd">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>org.iprox</groupId>
    <artifactId>iprox-parent</artifactId>
    <version>0.1.0</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>
  <artifactId>iprox-dl4j</artifactId>
  <name>iprox</name>
  <description>An inertial proximal updater and an asynchronous parameter server for Deeplearning4j.</description>

  <dependencies>
    <dependency><groupId>org.iprox</groupId><artifactId>iprox-runtime</artifactId><version>${project.version}</version></dependency>
    <dependency>
      <groupId>org.deeplearning4j</groupId>
      <artifactId>deeplearning4j-core</artifactId>
      <version>${dl4j.version}</version>
      <exclusions>
        <exclusion><groupId>org.datavec</groupId><artifactId>datavec-data-image</artifactId></exclusion>
        <exclusion><groupId>org.deeplearning4j</groupId><artifactId>deeplearning4j-modelimport</artifactId></exclusion>
      </exclusions>
    </dependency>
    <!-- Its own list of natives has MKL and phones, but no 64-bit ARM, so ours replaces it. -->
    <dependency>
      <groupId>org.nd4j</groupId><artifactId>nd4j-native-platform</artifactId><version>${dl4j.version}</version>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency><groupId>org.nd4j</groupId><artifactId>nd4j-native</artifactId><version>${dl4j.version}</version></dependency>
    <dependency><groupId>org.nd4j</groupId><artifactId>nd4j-native</artifactId><version>${dl4j.version}</version><classifier>${natives.linux-x86_64}</classifier></dependency>
    <dependency><groupId>org.nd4j</groupId><artifactId>nd4j-native</artifactId><version>${dl4j.version}</version><classifier>${natives.linux-arm64}</classifier></dependency>
    <dependency><groupId>org.nd4j</groupId><artifactId>nd4j-native</artifactId><version>${dl4j.version}</version><classifier>${natives.macosx-x86_64}</classifier></dependency>
    <dependency><groupId>org.nd4j</groupId><artifactId>nd4j-native</artifactId><version>${dl4j.version}</version><classifier>${natives.macosx-arm64}</classifier></dependency>
    <dependency><groupId>org.nd4j</groupId><artifactId>nd4j-native</artifactId><version>${dl4j.version}</version><classifier>${natives.windows-x86_64}</classifier></dependency>
    <dependency><groupId>org.bytedeco</groupId><artifactId>openblas</artifactId><version>${openblas.version}</version><classifier>${natives.linux-x86_64}</classifier></dependency>
    <dependency><groupId>org.bytedeco</groupId><artifactId>openblas</artifactId><version>${openblas.version}</version><classifier>${natives.linux-arm64}</classifier></dependency>
    <dependency><groupId>org.bytedeco</groupId><artifactId>openblas</artifactId><version>${openblas.version}</version><classifier>${natives.macosx-x86_64}</classifier></dependency>
    <dependency><groupId>org.bytedeco</groupId><artifactId>openblas</artifactId><version>${openblas.version}</version><classifier>${natives.macosx-arm64}</classifier></dependency>
    <dependency><groupId>org.bytedeco</groupId><artifactId>openblas</artifactId><version>${openblas.version}</version><classifier>${natives.windows-x86_64}</classifier></dependency>
    <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp-platform</artifactId><version>1.5.7</version></dependency>
    <dependency><groupId>org.datavec</groupId><artifactId>datavec-api</artifactId><version>${dl4j.version}</version></dependency>
    <dependency><groupId>org.bytedeco</groupId><artifactId>dnnl-platform</artifactId><version>${dnnl.version}</version></dependency>
    <dependency><groupId>com.twelvemonkeys.imageio</groupId><artifactId>imageio-jpeg</artifactId><version>${imageio.version}</version><scope>runtime</scope></dependency>
    <dependency><groupId>com.twelvemonkeys.imageio</groupId><artifactId>imageio-tiff</artifactId><version>${imageio.version}</version><scope>runtime</scope></dependency>
    <dependency><groupId>com.twelvemonkeys.imageio</groupId><artifactId>imageio-webp</artifactId><version>${imageio.version}</version><scope>runtime</scope></dependency>
    <dependency><groupId>com.twelvemonkeys.imageio</groupId><artifactId>imageio-pnm</artifactId><version>${imageio.version}</version><scope>runtime</scope></dependency>
    <dependency><groupId>org.jspecify</groupId><artifactId>jspecify</artifactId><version>1.0.0</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-api</artifactId><version>${slf4j.version}</version></dependency>

    <!-- Newer than DL4J's. They are named here, since managed versions would not reach the library's users. -->
    <dependency><groupId>com.google.code.gson</groupId><artifactId>gson</artifactId><version>2.15.0</version></dependency>
    <dependency><groupId>commons-net</groupId><artifactId>commons-net</artifactId><version>3.13.0</version></dependency>
    <dependency><groupId>commons-io</groupId><artifactId>commons-io</artifactId><version>2.22.0</version></dependency>
    <dependency><groupId>commons-codec</groupId><artifactId>commons-codec</artifactId><version>1.19.0</version></dependency>
    <dependency><groupId>org.apache.commons</groupId><artifactId>commons-compress</artifactId><version>1.28.0</version></dependency>
    <dependency><groupId>org.apache.commons</groupId><artifactId>commons-lang3</artifactId><version>3.22.0</version></dependency>

    <!-- For the plots. Optional: the library's users do not get them. -->
    <dependency>
      <groupId>org.knowm.xchart</groupId><artifactId>xchart</artifactId><version>3.8.8</version><optional>true</optional>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>com.formdev</groupId><artifactId>flatlaf-fonts-inter</artifactId><version>4.1</version><optional>true</optional>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>

    <dependency>
      <groupId>org.deeplearning4j</groupId><artifactId>deeplearning4j-zoo</artifactId><version>${dl4j.version}</version><scope>test</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>org.deeplearning4j</groupId><artifactId>deeplearning4j-ui-model</artifactId><version>${dl4j.version}</version><scope>test</scope>
      <exclusions><exclusion><groupId>org.mapdb</groupId><artifactId>mapdb</artifactId></exclusion></exclusions>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>${slf4j.version}</version><scope>test</scope></dependency>
    <dependency><groupId>com.microsoft.onnxruntime</groupId><artifactId>onnxruntime</artifactId><version>1.20.0</version><scope>test</scope></dependency>
  </dependencies>

  <build>
    <resources>
      <resource><directory>${iprox.root}</directory><includes><include>LICENSE</include></includes><targetPath>META-INF</targetPath></resource>
      <resource><directory>${iprox.root}/datasets</directory><targetPath>org/iprox/datasets</targetPath></resource>
    </resources>
    <testResources><testResource><directory>test/resources</directory></testResource></testResources>
    <plugins>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <executions>
          <!-- The Vector API is still incubating, which the option "release" and -Werror both reject. -->
          <execution>
            <id>vector</id>
            <phase>compile</phase>
            <goals><goal>compile</goal></goals>
            <configuration>
              <compileSourceRoots><root>${project.basedir}/vector/java</root></compileSourceRoots>
              <release combine.self="override"/>
              <source>17</source>
              <target>17</target>
              <showWarnings>false</showWarnings>
              <useIncrementalCompilation>false</useIncrementalCompilation>
              <compilerArgs><arg>--add-modules=jdk.incubator.vector</arg></compilerArgs>
            </configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <groupId>org.codehaus.mojo</groupId>
        <artifactId>build-helper-maven-plugin</artifactId>
        <executions>
          <execution>
            <id>shared-fixtures</id>
            <goals><goal>add-test-source</goal></goals>
            <configuration><sources><source>test/shared</source></sources></configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <configuration><archive><manifestEntries><Automatic-Module-Name>org.iprox</Automatic-Module-Name></manifestEntries></archive></configuration>
      </plugin>
    </plugins>
  </build>

  <profiles>
    <!-- Compares the public API in the jar iprox.new with that in iprox.old. .ci/promises runs it. -->
    <profile>
      <id>compatibility</id>
      <build>
        <plugins>
          <plugin>
            <groupId>com.github.siom79.japicmp</groupId>
            <artifactId>japicmp-maven-plugin</artifactId>
            <version>0.27.0</version>
            <executions><execution><phase>package</phase><goals><goal>cmp</goal></goals></execution></executions>
            <configuration>
              <oldVersion><file><path>${iprox.old}</path></file></oldVersion>
              <newVersion><file><path>${iprox.new}</path></file></newVersion>
              <parameter>
                <excludes>
                  <exclude>*.internal</exclude>
                  <exclude>*.internal.*</exclude>
                  <exclude>org.iprox.cli</exclude>
                  <exclude>org.iprox.train.Batches#source()</exclude>
                  <!-- Public only so that other packages of iprox reach them. Each takes or gives an internal type. -->
                  <exclude>org.iprox.updater.InertialProx#variant()</exclude>
                  <exclude>org.iprox.updater.InertialProx$Builder#variant(org.iprox.step.internal.Variant)</exclude>
                  <exclude>org.iprox.data.DataReader#expecting(org.iprox.data.internal.TableCoding)</exclude>
                  <exclude>org.iprox.data.DataReader#options()</exclude>
                  <exclude>org.iprox.data.Samples#table()</exclude>
                  <exclude>org.iprox.data.Samples#withTable(org.iprox.data.internal.Table)</exclude>
                </excludes>
                <!-- Internal classes may move. -->
                <ignoreMissingClassesByRegularExpressions>
                  <ignoreMissingClassesByRegularExpression>org\.iprox\.(.*\.)?internal\..*</ignoreMissingClassesByRegularExpression>
                </ignoreMissingClassesByRegularExpressions>
                <breakBuildOnBinaryIncompatibleModifications>true</breakBuildOnBinaryIncompatibleModifications>
                <breakBuildOnSourceIncompatibleModifications>true</breakBuildOnSourceIncompatibleModifications>
              </parameter>
            </configuration>
          </plugin>
        </plugins>
      </build>
    </profile>

    <!-- The updater's microbenchmark: mvn -Pjmh -pl src/library -am -Diprox.target=$PWD/target/jmh -DskipTests test -->
    <profile>
      <id>jmh</id>
      <dependencies>
        <dependency><groupId>org.openjdk.jmh</groupId><artifactId>jmh-core</artifactId><version>1.37</version></dependency>
      </dependencies>
      <build>
        <plugins>
          <plugin>
            <groupId>org.codehaus.mojo</groupId>
            <artifactId>build-helper-maven-plugin</artifactId>
            <executions>
              <execution>
                <id>jmh-source</id>
                <goals><goal>add-source</goal></goals>
                <configuration><sources><source>${iprox.root}/bench/java</source></sources></configuration>
              </execution>
            </executions>
          </plugin>
          <plugin>
            <artifactId>maven-compiler-plugin</artifactId>
            <configuration>
              <proc combine.self="override"/>
              <annotationProcessorPaths>
                <path><groupId>org.openjdk.jmh</groupId><artifactId>jmh-generator-annprocess</artifactId><version>1.37</version></path>
              </annotationProcessorPaths>
            </configuration>
          </plugin>
          <plugin>
            <groupId>org.codehaus.mojo</groupId>
            <artifactId>exec-maven-plugin</artifactId>
            <version>3.5.1</version>
            <executions><execution><phase>test</phase><goals><goal>exec</goal></goals></execution></executions>
            <configuration>
              <executable>${java.home}/bin/java</executable>
              <commandlineArgs>-Dorg.slf4j.simpleLogger.defaultLogLevel=error -cp %classpath org.openjdk.jmh.Main -foe true</commandlineArgs>
            </configuration>
          </plugin>
        </plugins>
      </build>
    </profile>

    <!-- Workers on Spark. Nobody who leaves this profile off downloads Spark. -->
    <profile>
      <id>spark</id>
      <properties>
        <iprox.test.forks>1</iprox.test.forks>
        <iprox.test.jvm>--add-opens=java.base/sun.nio.ch=ALL-UNNAMED --add-opens=java.base/java.nio=ALL-UNNAMED --add-opens=java.base/java.lang.invoke=ALL-UNNAMED --add-opens=java.base/java.util=ALL-UNNAMED</iprox.test.jvm>
      </properties>
      <dependencies>
        <dependency>
          <groupId>org.apache.spark</groupId><artifactId>spark-core_2.12</artifactId><version>3.5.10</version><scope>provided</scope>
          <exclusions>
            <exclusion><groupId>org.apache.logging.log4j</groupId><artifactId>log4j-slf4j2-impl</artifactId></exclusion>
          </exclusions>
        </dependency>
        <!-- Spark's own version of these calls a method that Java 24 and later refuse. -->
        <dependency>
          <groupId>org.apache.hadoop</groupId><artifactId>hadoop-client-api</artifactId><version>3.4.3</version><scope>provided</scope>
        </dependency>
        <dependency>
          <groupId>org.apache.hadoop</groupId><artifactId>hadoop-client-runtime</artifactId><version>3.4.3</version><scope>provided</scope>
        </dependency>
      </dependencies>
      <build>
        <plugins>
          <plugin>
            <groupId>org.codehaus.mojo</groupId>
            <artifactId>build-helper-maven-plugin</artifactId>
            <executions>
              <execution>
                <id>spark-source</id>
                <goals><goal>add-source</goal><goal>add-resource</goal></goals>
                <configuration>
                  <sources><source>spark/java</source></sources>
                  <resources><resource><directory>spark/resources</directory></resource></resources>
                </configuration>
              </execution>
              <execution>
                <id>spark-tests</id>
                <goals><goal>add-test-source</goal></goals>
                <configuration><sources><source>spark-test/java</source></sources></configuration>
              </execution>
            </executions>
          </plugin>
          <plugin>
            <artifactId>maven-surefire-plugin</artifactId>
            <configuration>
              <environmentVariables>
                <SPARK_HOME>${iprox.target}/spark-home</SPARK_HOME>
                <SPARK_SCALA_VERSION>2.12</SPARK_SCALA_VERSION>
                <SPARK_LOCAL_IP>127.0.0.1</SPARK_LOCAL_IP>
              </environmentVariables>
            </configuration>
          </plugin>
        </plugins>
      </build>
    </profile>
  </profiles>
</project>
