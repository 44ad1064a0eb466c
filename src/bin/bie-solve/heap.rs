//! Huge pages for the start of a thread's heap. A short run otherwise spends a tenth of its time on page faults.

/// With glibc, makes room in this thread's heap, and asks Linux to back it with huge pages once it is touched.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn ask_for_huge_pages() {
    use rustix::mm::{Advice, madvise};

    const HUGE_PAGE: usize = 2 << 20;
    let block = |bytes: usize| {
        let mut block = Vec::<u8>::new();
        _ = block.try_reserve_exact(bytes);
        std::hint::black_box(block)
    };
    // Once a block of up to 32 MiB has been freed, glibc takes any smaller one from the heap, and keeps
    // twice that much free. See M_MMAP_THRESHOLD in mallopt(3).
    drop(block(31 << 20));
    for mut block in [block(30 << 20), block(30 << 20)] {
        let room = block.spare_capacity_mut();
        let skipped = room.as_ptr().align_offset(HUGE_PAGE);
        if let Some(aligned) = room.get_mut(skipped..) {
            // SAFETY: this advice changes neither the contents of any page nor the access to it.
            _ = unsafe {
                madvise(aligned.as_mut_ptr().cast(), aligned.len(), Advice::LinuxHugepage)
            };
        }
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn ask_for_huge_pages() {}
