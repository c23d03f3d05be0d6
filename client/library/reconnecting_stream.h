#pragma once

#include <memory>
#include <mutex>

#include "kalmand/v1/estimator.pb.h"

namespace kalmand {

class Connection;

// Requests and their responses over a stream that is opened again whenever it has broken.
class ReconnectingStream {
 public:
  explicit ReconnectingStream(std::shared_ptr<Connection> connection);
  ~ReconnectingStream();

  // Waits for a connection, however long that takes. Throws Error if the stream breaks:
  // kUnavailable if another try may work. For one thread.
  void Run(const v1::StreamRequest& request, v1::StreamResponse& response);
  // Ends the present Run and every later one. For any thread.
  void Cancel();

 private:
  struct Call;

  std::shared_ptr<Connection> connection_;
  std::mutex mutex_;  // Guards changes to these:
  std::unique_ptr<Call> call_;
  bool is_cancelled_ = false;
};

}  // namespace kalmand
