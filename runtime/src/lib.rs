//! Records a concurrent program and shows which operations can reorder.
