//! The `oddsmith` command.

fn main() -> std::process::ExitCode {
    // Unless told otherwise, oxidd reserves a gigabyte of stack for each of its workers, which we never use.
    #[expect(unsafe_code)]
    // SAFETY: no other thread exists yet, so nothing reads the environment at the same time.
    unsafe {
        std::env::set_var("OXIDD_STACK_SIZE", "262144");
    }
    oddsmith::run_command_line()
}
