//! Where merged events go.

use graintrace_analysis::internal::RunBuilder;
use graintrace_analysis::{
    Event, LabelId, Location, LockId, MessageId, SiteId, ThreadId, VariableId,
};

macro_rules! sinks {
    ($methods:tt for $($sink:ty),*) => {
        sinks!(@declare $methods);
        $(sinks!(@forward $methods $sink);)*
    };
    (@declare {$(fn $name:ident($argument:ident: $type:ty) $(-> $result:ty)?;)*}) => {
        /// The part of `RunBuilder` that the merge needs.
        pub(super) trait Sink {
            $(fn $name(&mut self, $argument: $type) $(-> $result)?;)*
        }
    };
    (@forward {$(fn $name:ident($argument:ident: $type:ty) $(-> $result:ty)?;)*} $sink:ty) => {
        impl Sink for $sink {$(
            #[inline]
            fn $name(&mut self, $argument: $type) $(-> $result)? {
                <$sink>::$name(self, $argument)
            }
        )*}
    };
}

sinks! {
    {
        fn add_thread(name: &str) -> ThreadId;
        fn add_variable(name: &str) -> VariableId;
        fn add_lock(name: &str) -> LockId;
        fn add_message(name: &str) -> MessageId;
        fn label(text: &str) -> LabelId;
        fn site(location: Location<'_>) -> SiteId;
        fn push(event: Event);
        fn mark_foreign(thread: ThreadId);
        fn pin_variable(variable: VariableId);
        fn pin_lock(lock: LockId);
        fn warn(warning: String);
    } for RunBuilder
}
