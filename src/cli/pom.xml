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
  <artifactId>iprox-cli</artifactId>
  <name>iprox command line</name>
  <description>The command iprox, with its jobs, studies and benchmark.</description>

  <properties>
    <!-- Nothing here is for programs. -->
    <maven.javadoc.skip>true</maven.javadoc.skip>
  </properties>

  <dependencies>
    <dependency><groupId>org.iprox</groupId><artifactId>iprox-dl4j</artifactId><version>${project.version}</version></dependency>
    <dependency><groupId>info.picocli</groupId><artifactId>picocli</artifactId><version>4.7.7</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>${slf4j.version}</version></dependency>
    <dependency>
      <groupId>org.knowm.xchart</groupId><artifactId>xchart</artifactId><version>3.8.8</version>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>com.formdev</groupId><artifactId>flatlaf-fonts-inter</artifactId><version>4.1</version>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>org.deeplearning4j</groupId><artifactId>deeplearning4j-parallel-wrapper</artifactId><version>${dl4j.version}</version>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <!-- The benchmark's peer. -->
    <dependency><groupId>com.microsoft.onnxruntime</groupId><artifactId>onnxruntime</artifactId><version>1.20.0</version><scope>provided</scope></dependency>
  </dependencies>

  <build>
    <resources>
      <resource><directory>${iprox.root}</directory><includes><include>LICENSE</include></includes><targetPath>META-INF</targetPath></resource>
      <resource><directory>main/resources</directory></resource>
      <resource><directory>${iprox.root}/bench</directory><includes><include>*.py</include></includes><targetPath>org/iprox/bench</targetPath></resource>
    </resources>
    <plugins>
      <plugin>
        <groupId>org.codehaus.mojo</groupId>
        <artifactId>build-helper-maven-plugin</artifactId>
        <executions>
          <execution>
            <id>shared-fixtures</id>
            <goals><goal>add-test-source</goal></goals>
            <configuration><sources><source>../library/test/shared</source></sources></configuration>
          </execution>
        </executions>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <configuration><archive><manifestEntries><Automatic-Module-Name>org.iprox.cli</Automatic-Module-Name></manifestEntries></archive></configuration>
      </plugin>
    </plugins>
  </build>

  <profiles>
    <!-- What ./iprox runs: the jars and their dependencies in one folder. -->
    <profile>
      <id>launcher</id>
      <build>
        <plugins>
          <plugin>
            <artifactId>maven-jar-plugin</artifactId>
            <configuration><outputDirectory>${iprox.target}/lib</outputDirectory></configuration>
          </plugin>
          <plugin>
            <artifactId>maven-dependency-plugin</artifactId>
            <executions>
              <execution>
                <id>spark-jars</id>
                <phase>package</phase>
                <goals><goal>copy-dependencies</goal></goals>
                <configuration>
                  <includeScope>provided</includeScope>
                  <excludeArtifactIds>onnxruntime</excludeArtifactIds>
                  <outputDirectory>${iprox.target}/spark-home/jars</outputDirectory>
                </configuration>
              </execution>
              <execution>
                <id>peers</id>
                <phase>package</phase>
                <goals><goal>copy-dependencies</goal></goals>
                <configuration>
                  <includeArtifactIds>onnxruntime</includeArtifactIds>
                  <outputDirectory>${iprox.target}/peers</outputDirectory>
                </configuration>
              </execution>
              <execution>
                <id>predictor</id>
                <phase>package</phase>
                <goals><goal>copy-dependencies</goal></goals>
                <configuration>
                  <includeArtifactIds>iprox-runtime</includeArtifactIds>
                  <stripVersion>true</stripVersion>
                  <outputDirectory>${iprox.target}/runtime</outputDirectory>
                </configuration>
              </execution>
              <execution>
                <id>runtime</id>
                <phase>package</phase>
                <goals><goal>copy-dependencies</goal></goals>
                <configuration>
                  <includeScope>runtime</includeScope>
                  <outputDirectory>${iprox.target}/lib</outputDirectory>
                </configuration>
              </execution>
            </executions>
          </plugin>
        </plugins>
      </build>
    </profile>

    <!-- An archive that needs only a JRE. -->
    <profile>
      <id>dist</id>
      <dependencies>
        <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp</artifactId><version>1.5.7</version><classifier>linux-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp</artifactId><version>1.5.7</version><classifier>linux-arm64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp</artifactId><version>1.5.7</version><classifier>macosx-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp</artifactId><version>1.5.7</version><classifier>macosx-arm64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp</artifactId><version>1.5.7</version><classifier>windows-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>dnnl</artifactId><version>${dnnl.version}</version><classifier>linux-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>dnnl</artifactId><version>${dnnl.version}</version><classifier>macosx-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>dnnl</artifactId><version>${dnnl.version}</version><classifier>windows-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>opencl</artifactId><version>3.0-1.5.7</version><classifier>linux-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>opencl</artifactId><version>3.0-1.5.7</version><classifier>macosx-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>opencl</artifactId><version>3.0-1.5.7</version><classifier>windows-x86_64</classifier></dependency>
      </dependencies>
      <build>
        <plugins>
          <plugin>
            <artifactId>maven-assembly-plugin</artifactId>
            <version>3.7.1</version>
            <configuration>
              <descriptors><descriptor>dist/archive.xml</descriptor></descriptors>
              <outputDirectory>${iprox.target}</outputDirectory>
              <finalName>iprox-${project.version}</finalName>
              <appendAssemblyId>false</appendAssemblyId>
              <attach>false</attach>
              <recompressZippedFiles>false</recompressZippedFiles>
            </configuration>
            <executions><execution><phase>package</phase><goals><goal>single</goal></goals></execution></executions>
          </plugin>
        </plugins>
      </build>
    </profile>

    <!-- Provided dependencies do not come along with the library. -->
    <profile>
      <id>spark</id>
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
    </profile>

    <!-- With the profile spark: one jar for spark-submit. -->
    <profile>
      <id>spark-submit</id>
      <dependencies>
        <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp</artifactId><version>1.5.7</version><classifier>linux-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>javacpp</artifactId><version>1.5.7</version><classifier>linux-arm64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>dnnl</artifactId><version>${dnnl.version}</version><classifier>linux-x86_64</classifier></dependency>
        <dependency><groupId>org.bytedeco</groupId><artifactId>opencl</artifactId><version>3.0-1.5.7</version><classifier>linux-x86_64</classifier></dependency>
      </dependencies>
      <build>
        <plugins>
          <plugin>
            <artifactId>maven-shade-plugin</artifactId>
            <version>3.6.1</version>
            <executions>
              <execution>
                <goals><goal>shade</goal></goals>
                <configuration>
                  <outputFile>${iprox.target}/iprox-spark.jar</outputFile>
                  <createDependencyReducedPom>false</createDependencyReducedPom>
                  <artifactSet><excludes><exclude>org.slf4j:*</exclude></excludes></artifactSet>
                  <filters>
                    <filter>
                      <artifact>*:*</artifact>
                      <excludes><exclude>META-INF/*.SF</exclude><exclude>META-INF/*.RSA</exclude><exclude>META-INF/*.DSA</exclude><exclude>**/module-info.class</exclude></excludes>
                    </filter>
                  </filters>
                  <transformers>
                    <transformer implementation="org.apache.maven.plugins.shade.resource.ServicesResourceTransformer"/>
                    <transformer implementation="org.apache.maven.plugins.shade.resource.ManifestResourceTransformer">
                      <mainClass>org.iprox.cli.Main</mainClass>
                    </transformer>
                  </transformers>
                </configuration>
              </execution>
            </executions>
          </plugin>
        </plugins>
      </build>
    </profile>
  </profiles>
</project>
