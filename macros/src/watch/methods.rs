//! What the standard library's methods do to their receivers.

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// Only atomics have it.
    Atomic,
    /// Atomics have it, and so may other types.
    MaybeAtomic,
    Reads,
    /// Takes `&mut self` and keeps no borrow.
    Updates,
    /// Takes `&mut self`, and its result may borrow.
    BorrowsMut,
    /// Changes its receiver through `&self` or `&mut self`, depending on the type.
    Changes,
    /// Computes an address.
    Addresses,
    /// May take `self`.
    Consumes,
    Unknown,
}

const ATOMIC: &str = "compare_exchange compare_exchange_weak compare_and_swap fetch_add fetch_sub \
    fetch_and fetch_nand fetch_or fetch_xor fetch_not fetch_max fetch_min fetch_update \
    fetch_ptr_add fetch_ptr_sub fetch_byte_add fetch_byte_sub";

const READS: &str = "len is_empty capacity get first last front back contains contains_key iter \
    keys values clone to_owned to_string to_vec as_ref as_deref as_str as_slice as_bytes chars \
    is_some is_none is_ok is_err is_null eq ne cmp partial_cmp starts_with ends_with \
    binary_search abs pow count_ones leading_zeros trailing_zeros is_power_of_two assume_init_ref \
    assume_init_read";

const UPDATES: &str = "push push_back push_front push_str pop pop_back pop_front pop_first \
    pop_last remove swap_remove clear truncate resize resize_with extend extend_from_slice append \
    retain retain_mut dedup sort sort_by sort_by_key sort_unstable sort_unstable_by \
    sort_unstable_by_key reverse fill fill_with copy_from_slice \
    clone_from_slice clone_from copy_within split_off reserve shrink_to_fit write_str write_fmt \
    assume_init_drop";

const BORROWS_MUT: &str = "insert entry drain splice get_or_insert get_or_insert_with \
    get_or_insert_default as_mut_slice as_mut_str make_contiguous";

impl Method {
    pub(super) fn named(name: &str, arguments: usize) -> Self {
        let among = |names: &str| names.split(' ').any(|known| known == name);
        let arithmetic = ["wrapping_", "checked_", "saturating_", "overflowing_"];
        match (name, arguments) {
            ("load", 1) | ("store" | "swap", 2) | ("update" | "try_update", 3) => Self::MaybeAtomic,
            ("set" | "replace" | "swap" | "update", 1) | ("take" | "borrow_mut", 0) => {
                Self::Changes
            }
            ("as_ptr" | "as_mut_ptr", 0) => Self::Addresses,
            _ if among(ATOMIC) => Self::Atomic,
            _ if among(READS) || arithmetic.iter().any(|start| name.starts_with(start)) => {
                Self::Reads
            }
            _ if among(UPDATES) => Self::Updates,
            _ if among(BORROWS_MUT) || name.ends_with("_mut") && name != "cast_mut" => {
                Self::BorrowsMut
            }
            _ if name.starts_with("into") || name.starts_with("unwrap") || among(BY_VALUE) => {
                Self::Consumes
            }
            _ => Self::Unknown,
        }
    }
}

const BY_VALUE: &str = "expect map and_then ok_or min max clamp add sub offset cast cast_mut \
    cast_const addr assume_init read read_volatile read_unaligned write write_volatile \
    write_unaligned drop_in_place";
