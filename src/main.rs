//! The `cmm-gpu` program.

fn main() -> std::process::ExitCode {
    // Mesa prints errors that mean nothing here when this is unset, as it is in containers and batch jobs.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet, so nothing can be reading the environment.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", std::env::temp_dir()) };
    }
    cmm_gpu::cli_main()
}
