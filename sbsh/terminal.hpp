#pragma once

#include "sbsh/session.hpp"

namespace sb::shell {

// Reads commands from the terminal until the session ends, with editing, history, Tab and "?".
void interact(Session& session);

}  // namespace sb::shell
