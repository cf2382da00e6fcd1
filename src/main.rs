//! The `cmm-gpu` program.

fn main() -> std::process::ExitCode {
    // Mesa prints errors that mean nothing here when this names no folder, as in containers and batch jobs.
    if cfg!(target_os = "linux") && !std::env::var("XDG_RUNTIME_DIR").is_ok_and(|folder| folder.starts_with('/')) {
        // SAFETY: no other thread exists yet, so nothing can be reading the environment.
        unsafe { std::env::set_var("XDG_RUNTIME_DIR", std::env::temp_dir()) };
    }
    cmm_gpu::cli_main()
}
