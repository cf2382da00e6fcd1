//! The command line: one file for each command.

mod bench;
mod check;
mod compare;
mod console;
mod converge;
mod fit;
mod listing;
mod movie;
mod options;
mod run;
mod signals;
mod sweep;
mod view;
mod zoom;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  cmm-gpu --case bump_on_tail --grid 256 --sample 1024     run a built-in case
  cmm-gpu --case landau --kn inf --set alpha=0.01          change it on the way
  cmm-gpu cases landau > mine.toml                         start a case of your own
  cmm-gpu view runs/bump_on_tail                           explore a run with the mouse
  cmm-gpu zoom runs/bump_on_tail --center 12,2 --size 0.2,0.1 -o zoom.png

Exit codes: 0 done, 1 the run failed, 2 bad input, 130 interrupted.";

/// Solves the Vlasov–Poisson, Vlasov–Maxwell and Boltzmann equations, in 1D+1V to 2D+2V, by characteristic mapping
#[derive(Parser)]
#[command(name = "cmm-gpu", version, args_override_self = true, after_help = EXAMPLES)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    run: run::Start,
}

#[derive(Subcommand)]
enum Command {
    /// List the built-in cases, or print one as TOML to edit
    Cases {
        name: Option<String>,
    },
    /// List the devices, their precisions and their limits
    Devices,
    Check(check::Check),
    Resume(run::Resume),
    Zoom(zoom::Zoom),
    View(view::Viewer),
    Movie(movie::Movie),
    Fit(fit::Fit),
    Compare(compare::Compare),
    Converge(converge::Converge),
    Sweep(sweep::Sweep),
    Bench(bench::Bench),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(cmm-gpu completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// The whole program.
pub fn main() -> ExitCode {
    run(std::env::args_os()).into()
}

/// The program on `arguments`, the first of which is its name. Returns its exit code.
pub fn run(arguments: impl IntoIterator<Item = std::ffi::OsString>) -> u8 {
    crate::engine::device::silence_guarded_panics();
    let Err(error) = execute(Cli::parse_from(arguments)) else { return 0 };
    console::note(if matches!(error, Error::Interrupted(_)) { error.to_string() } else { format!("error: {error}") });
    error.exit_code()
}

fn execute(cli: Cli) -> Result<()> {
    crate::memory::tune_allocator();
    // With this thread in the pool, a kernel starts at once and no thread sleeps waiting for it.
    let pool = rayon::ThreadPoolBuilder::new().use_current_thread().build_global();
    pool.map_err(|cause| Error::Failed(format!("cannot start threads: {cause}; RAYON_NUM_THREADS=1 needs none")))?;
    match cli.command {
        None => cli.run.execute(),
        Some(Command::Cases { name }) => listing::cases(name.as_deref()),
        Some(Command::Devices) => listing::devices(),
        Some(Command::Check(command)) => command.execute(),
        Some(Command::Resume(command)) => command.execute(),
        Some(Command::Zoom(command)) => command.execute(),
        Some(Command::View(command)) => command.execute(),
        Some(Command::Movie(command)) => command.execute(),
        Some(Command::Fit(command)) => command.execute(),
        Some(Command::Compare(command)) => command.execute(),
        Some(Command::Converge(command)) => command.execute(),
        Some(Command::Sweep(command)) => command.execute(),
        Some(Command::Bench(command)) => command.execute(),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "cmm-gpu", &mut script);
            console::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_has_the_same_spellings_on_every_command() {
        let mut program = Cli::command();
        program.build();
        let commands = program.get_subcommands().filter(|command| command.get_name() != "help").chain([&program]);
        let mut spellings = std::collections::HashMap::new();
        for command in commands {
            assert!(command.get_arguments().any(|flag| flag.get_short() == Some('q')), "{command}");
            // Only `compare` takes several times.
            for flag in command.get_arguments().filter(|flag| flag.get_long() != Some("times")) {
                let mut names: Vec<&str> =
                    flag.get_long().into_iter().chain(flag.get_all_aliases().unwrap_or_default()).collect();
                names.sort_unstable();
                for name in &names {
                    let spelling = (flag.get_short(), names.clone());
                    assert_eq!(spellings.entry(*name).or_insert(spelling.clone()), &spelling, "{command}");
                }
            }
        }
        assert_eq!(spellings["out"], (Some('o'), vec!["out", "output"]));
    }
}
