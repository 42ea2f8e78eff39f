// A SoapySDR module, `driver=irs-test,port=N`, that passes each call on to the emulated radio.
// It lets the tests run the driver through the real library and its real Python bindings.

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstdio>
#include <stdexcept>

using SoapySDR::Kwargs;
using SoapySDR::Stream;

class Radio : public SoapySDR::Device {
    int link = socket(AF_INET, SOCK_STREAM, 0);

    void receive(void *buffer, ssize_t size) const {
        if (recv(link, buffer, size, MSG_WAITALL) != size) throw std::runtime_error("unplugged");
    }

    double ask(const char *call, double number = 0) const {
        char request[80];
        send(link, request, snprintf(request, 80, "%s %f\n", call, number), MSG_NOSIGNAL);
        std::string reply;
        for (char next; receive(&next, 1), next != '\n';) reply += next;
        return std::stod(reply);
    }

public:
    explicit Radio(const Kwargs &args) {
        sockaddr_in to{AF_INET, htons(std::stoi(args.at("port"))), {htonl(INADDR_LOOPBACK)}};
        if (connect(link, (sockaddr *)&to, sizeof to)) throw std::runtime_error("no radio");
    }
    ~Radio() { close(link); }

    std::string getHardwareKey() const override { return "B210"; }
    Kwargs getHardwareInfo() const override { return {{"mboard_serial", "31C92A1"}, {"fw", "8"}}; }
    size_t getNumChannels(int) const override { return 2; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t, bool on) override { ask("setGainMode", on); }
    bool getGainMode(int, size_t) const override { return ask("getGainMode"); }
    void setGain(int, size_t, double dB) override { ask("setGain", dB); }
    double getGain(int, size_t) const override { return ask("getGain"); }
    void setSampleRate(int, size_t, double rate) override { ask("setSampleRate", rate); }
    double getSampleRate(int, size_t) const override { return ask("getSampleRate"); }
    void setFrequency(int, size_t, double Hz, const Kwargs &) override { ask("setFrequency", Hz); }
    double getFrequency(int, size_t) const override { return ask("getFrequency"); }

    Stream *setupStream(int direction, const std::string &format, const std::vector<size_t> &,
                        const Kwargs &) override {
        if (direction != SOAPY_SDR_RX || format != "CF32") throw std::runtime_error("bad stream");
        ask("setupStream");
        return (Stream *)this;
    }
    int activateStream(Stream *, int, long long, size_t) override { return ask("activateStream"); }
    int deactivateStream(Stream *, int, long long) override { return ask("deactivateStream"); }
    int readStream(Stream *, void *const *buffers, size_t room, int &, long long &,
                   long timeoutUs) override {
        int count = ask("readStream", timeoutUs);
        if (count > (int)room) throw std::runtime_error("the buffer is smaller than a packet");
        if (count > 0) receive(buffers[0], 8 * count);
        return count;
    }
};

static SoapySDR::Registry registry(
    "irs-test", [](const Kwargs &args) { return SoapySDR::KwargsList{args}; },
    [](const Kwargs &args) -> SoapySDR::Device * { return new Radio(args); },
    SOAPY_SDR_ABI_VERSION);
