@echo off
rem Runs iprox from the distribution archive. The options are those of the launcher for Linux and macOS.
setlocal
set "IPROX_JAVA=java"
if defined JAVA_HOME set "IPROX_JAVA=%JAVA_HOME%\bin\java"
"%IPROX_JAVA%" -XX:+UseSerialGC -Xmn64m -XX:InitialRAMPercentage=1 -XX:MaxRAMPercentage=75 ^
  --enable-native-access=ALL-UNNAMED -XX:+IgnoreUnrecognizedVMOptions --sun-misc-unsafe-memory-access=allow ^
  --add-exports=java.base/jdk.internal.module=ALL-UNNAMED %JAVA_OPTS% -cp "%~dp0lib\*" org.iprox.cli.Main %*
exit /b %ERRORLEVEL%
