package org.iprox.cli;

import picocli.AutoComplete;
import picocli.CommandLine.Command;

/** Teaches a shell the commands and flags. */
@Command(
    name = "completion",
    description = "Print a completion script for bash and zsh.",
    footer = {"", "Example:", "  source <(iprox completion)"})
final class CompletionCommand extends Subcommand {
  @Override
  void run() {
    out().println(AutoComplete.bash("iprox", commandLine().getParent()));
  }
}
