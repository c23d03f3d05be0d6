#include "common/files/field_errors.h"

#include <vector>

#include "core/base/text.h"

namespace kalmand {

std::string NoSuchField(const google::protobuf::Descriptor& type, std::string_view name) {
  const std::string problem = "a " + type.name() + " has no field " + Quoted(name);
  if (type.FindFieldByName("stddev") != nullptr) {
    if (name == "variance" || name == "var" || name == "covariance" || name == "cov") {
      return problem + "; give 'stddev', which is its square root";
    }
    if (name == "sigma" || name == "std" || name == "sd" || name == "noise" ||
        name == "standard_deviation") {
      return problem + "; it is called 'stddev'";
    }
  }
  std::vector<std::string> names(static_cast<std::size_t>(type.field_count()));
  for (int i = 0; std::string & own : names) own = type.field(i++)->name();
  return problem + NearestHint(name, names);
}

}  // namespace kalmand
