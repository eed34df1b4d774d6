// Draws twenty frames of a turning square with a label.
import QtQuick
import QtQuick.Window

Window {
    property int frame: 0

    width: 160
    height: 120
    visible: true
    onFrameSwapped: frame < 20 ? frame++ : Qt.quit()

    Rectangle {
        anchors.centerIn: parent
        width: 64
        height: 64
        radius: 8
        color: "teal"
        rotation: 4 * frame

        Text {
            anchors.centerIn: parent
            text: frame
        }
    }
}
