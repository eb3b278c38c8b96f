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
  <artifactId>iprox-runtime</artifactId>
  <name>iprox runtime</name>
  <description>Serves sparse networks, and needs only the JDK.</description>

  <dependencies>
    <dependency><groupId>org.jspecify</groupId><artifactId>jspecify</artifactId><version>1.0.0</version><scope>provided</scope></dependency>
  </dependencies>

  <build>
    <resources>
      <resource><directory>${iprox.root}</directory><includes><include>LICENSE</include></includes><targetPath>META-INF</targetPath></resource>
    </resources>
    <plugins>
      <plugin>
        <artifactId>maven-javadoc-plugin</artifactId>
        <configuration>
          <legacyMode>false</legacyMode>
          <sourceFileExcludes combine.self="override"/>
          <excludePackageNames combine.self="override"/>
          <additionalOptions>--show-packages exported</additionalOptions>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <executions><execution><goals><goal>properties</goal></goals></execution></executions>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <!-- The names of local variables would make the jar a tenth larger. -->
        <configuration><debuglevel>source,lines</debuglevel></configuration>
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
              <compilerArgs>
                <arg>--add-modules=jdk.incubator.vector</arg>
                <arg>--module-path=${org.jspecify:jspecify:jar}</arg>
                <arg>--add-reads=org.iprox.runtime=jdk.incubator.vector</arg>
                <arg>--patch-module=org.iprox.runtime=${project.basedir}/vector/java</arg>
              </compilerArgs>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
