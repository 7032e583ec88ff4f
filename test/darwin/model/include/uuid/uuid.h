#pragma once

using uuid_t = unsigned char[16];
using uuid_string_t = char[37];

extern "C" void uuid_unparse_upper(const uuid_t uuid, uuid_string_t text);
