//! Large pages for large arrays: they take a fraction of the faults to fill, and miss the address cache far less.

/// To be asked before the array is first written.
pub(crate) fn ask_for_huge_pages<T>(array: &mut [T]) {
    const PAGE: usize = 2 << 20;
    let skipped = array.as_ptr().align_offset(PAGE).min(array.len());
    let aligned = &mut array[skipped..];
    let bytes = size_of_val(aligned) / PAGE * PAGE;
    if bytes > 0 {
        #[cfg(target_os = "linux")]
        #[expect(unsafe_code)]
        // SAFETY: the range lies inside the slice, and this advice changes no contents.
        unsafe {
            libc::madvise(aligned.as_mut_ptr().cast(), bytes, libc::MADV_HUGEPAGE);
        }
    }
}
