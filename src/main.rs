//! The `perimc` program is a thin shell around the library's command line.

fn main() -> std::process::ExitCode {
    // Without a desktop session, Mesa's layer for picking the display's GPU prints errors that mean nothing here.
    if cfg!(target_os = "linux") && std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet.
        unsafe { std::env::set_var("NODEVICE_SELECT", "1") };
    }
    perimc::run_command_line()
}
