@echo off
rem Runs iprox from the distribution archive. The options are those of the launcher for Linux and macOS.
setlocal
set "IPROX_JAVA=java"
if defined JAVA_HOME set "IPROX_JAVA=%JAVA_HOME%\bin\java"
set "IPROX_COLLECTOR=-XX:+UseSerialGC -Xmn64m"
set "IPROX_OPTIONS=- %JAVA_OPTS% %JAVA_TOOL_OPTIONS% %JDK_JAVA_OPTIONS% %_JAVA_OPTIONS%"
set IPROX_OPTIONS | findstr /r "+Use[A-Za-z1]*GC\>" >nul && set "IPROX_COLLECTOR="
"%IPROX_JAVA%" %IPROX_COLLECTOR% -XX:InitialRAMPercentage=1 -XX:MaxRAMPercentage=75 ^
  --enable-native-access=ALL-UNNAMED -XX:+IgnoreUnrecognizedVMOptions --sun-misc-unsafe-memory-access=allow ^
  --add-modules=jdk.incubator.vector "-Diprox.lib=%~dp0lib" %JAVA_OPTS% -cp "%~dp0lib\*" org.iprox.cli.Main %*
exit /b %ERRORLEVEL%
